// Stamps for many paths at once, from a one-shot run of the worker. Names and results go through a file with no name,
// not a pipe, so the worker gets on with it however busy Node's main thread is.
import type { SpawnOptions } from "node:child_process";
import { closeSync, constants, openSync, readSync, writeFileSync } from "node:fs";
import { loadModule } from "../package.ts";
import { workersAtHand } from "./worker-path.ts";

type ChildProcesses = typeof import("node:child_process");

const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;

/**
 * `names` holds `count` NUL-terminated paths, absolute or relative to `root`. Each result is what `stampOf` would give,
 * or 0 for an empty name. Undefined if no worker is at hand. The work has begun by the time this returns its promise.
 */
export async function stampAll(root: string, names: Uint8Array, count: number): Promise<Float64Array | undefined> {
  for (const worker of workersAtHand()) {
    const file = writeNameless(names);
    if (file === undefined) break;
    const succeeded = await new Promise<boolean>((resolve) => {
      loadModule<ChildProcesses>("node:child_process")
        .spawn(worker, ["stamps", root, String(count)], optionsFor(file))
        .on("error", () => resolve(false))
        .on("exit", (status) => resolve(status === 0));
    }).catch(() => false);
    const stamps = succeeded ? readStamps(file, names.length, count) : undefined;
    closeSync(file);
    if (stamps) return stamps;
  }
  return undefined;
}

export function stampAllSync(root: string, names: Uint8Array, count: number): Float64Array | undefined {
  for (const worker of workersAtHand()) {
    const file = writeNameless(names);
    if (file === undefined) break;
    const { spawnSync } = loadModule<ChildProcesses>("node:child_process");
    const { status } = spawnSync(worker, ["stamps", root, String(count)], optionsFor(file));
    const stamps = status === 0 ? readStamps(file, names.length, count) : undefined;
    closeSync(file);
    if (stamps) return stamps;
  }
  return undefined;
}

/** Copying the environment takes Node a while, and only a sanitizer build reads it. */
function optionsFor(file: number): SpawnOptions {
  return { stdio: [file, "ignore", "ignore"], env: process.env.TCMAKE_WORKER ? process.env : {} };
}

function writeNameless(content: Uint8Array): number | undefined {
  for (const folder of ["/dev/shm", process.env.TMPDIR || "/tmp"]) {
    let file: number | undefined;
    try {
      file = openSync(folder, O_TMPFILE | constants.O_RDWR, 0o600);
      writeFileSync(file, content);
      return file;
    } catch {
      if (file !== undefined) closeSync(file);
    }
  }
  return undefined;
}

function readStamps(file: number, position: number, count: number): Float64Array | undefined {
  const stamps = new Float64Array(count);
  return readSync(file, stamps, 0, stamps.byteLength, position) === stamps.byteLength ? stamps : undefined;
}
