// SHA-256 of texts and files, and the fingerprints cut from it.

import { closeSync, openSync, promises, readSync } from "node:fs";
import type { LimitFunction } from "p-limit";
import type { Fingerprint } from "../engine/key.ts";
import { loadModule } from "../package.ts";
import { borrowSmallFile, SMALL_FILE_BYTES } from "./small.ts";

/** Up to this size a file is read whole. A larger one is worth starting a thread that streams it. */
const MEDIUM_FILE_BYTES = 32 << 20;

let crypto: typeof import("node:crypto") | undefined;
let chunk: Buffer | undefined;
let limit: LimitFunction | undefined;

function cryptography(): typeof import("node:crypto") {
  crypto ??= loadModule<typeof import("node:crypto")>("node:crypto");
  return crypto;
}

/** In hex. */
export function digestOf(data: string | Uint8Array): string {
  return cryptography().hash("sha256", data);
}

export function fingerprintOfDigest(digest: string): Fingerprint {
  return Number.parseInt(digest.slice(0, 13), 16);
}

/** Of anything that JSON can hold. */
export function fingerprintOf(value: unknown): Fingerprint {
  return fingerprintOfDigest(digestOf(JSON.stringify([value])));
}

/** `size` is what its status has just given, if that is known. */
export function digestOfFileSync(path: string, size?: number): string {
  const whole = size !== undefined && size <= SMALL_FILE_BYTES ? borrowSmallFile(path, size) : undefined;
  if (whole) return digestOf(whole);
  chunk ??= Buffer.allocUnsafeSlow(SMALL_FILE_BYTES);
  const hash = cryptography().createHash("sha256");
  const file = openSync(path, "r");
  try {
    for (let read = readSync(file, chunk); read > 0; read = readSync(file, chunk)) hash.update(chunk.subarray(0, read));
  } finally {
    closeSync(file);
  }
  return hash.digest("hex");
}

/** Hashes all but small files off the main thread, a few at a time. */
export async function digestOfFile(path: string, size: number): Promise<string> {
  if (size <= SMALL_FILE_BYTES) return digestOfFileSync(path, size);
  limit ??= loadModule<typeof import("p-limit")>("p-limit").default(3);
  return limit(async () => {
    if (size > MEDIUM_FILE_BYTES) return digestInThread(path);
    return Buffer.from(await cryptography().subtle.digest("SHA-256", await promises.readFile(path))).toString("hex");
  });
}

const THREAD = `
  const { parentPort, workerData } = process.getBuiltinModule("node:worker_threads");
  const fs = process.getBuiltinModule("node:fs");
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
  const file = fs.openSync(workerData, "r");
  const chunk = Buffer.allocUnsafeSlow(${SMALL_FILE_BYTES});
  for (let read; (read = fs.readSync(file, chunk)) > 0; ) hash.update(chunk.subarray(0, read));
  parentPort.postMessage(hash.digest("hex"));`;

function digestInThread(path: string): Promise<string> {
  const { Worker } = loadModule<typeof import("node:worker_threads")>("node:worker_threads");
  return new Promise((resolve, reject) => {
    // On Node 24 a thread would otherwise reserve 512 MB for code, and crash the process under a cap on memory.
    const options = { eval: true, workerData: path, execArgv: [], resourceLimits: { codeRangeSizeMb: 16 } };
    new Worker(THREAD, options).once("message", resolve).once("error", reject);
  });
}
