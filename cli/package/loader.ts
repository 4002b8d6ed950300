// Loads the bundle through V8's code cache, which spares each start the parsing and compiling of tcmake itself.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { Script } from "node:vm";
import { checksumOf } from "../../core/store/checksum.ts";
import type * as Bundle from "./bundle.ts";

/** The cache is written again after each of the first few runs, so that it holds the functions that real runs use. */
const GENERATIONS = 4;
/** A checksum, since V8 crashes on a damaged cache, and the generation. */
const HEADER_BYTES = 8;

const filename = join(__dirname, "tcmake.cjs");
const source = readFileSync(filename);
const cachePath = findCachePath();
const cache = readCache();
const script = new Script(`(function (module, require, __bundleUrl, __fromLoader) {${source.toString("latin1")}\n})`, {
  filename,
  cachedData: cache?.subarray(HEADER_BYTES),
});
const loaded = { exports: {} };
const url = `file://${filename.split("/").map(encodeURIComponent).join("/")}`;
script.runInThisContext()(loaded, require, url, { require, import: (specifier: string) => import(specifier) });

export const bundle = loaded.exports as typeof Bundle;

export function updateCodeCache(): void {
  const generation = cache === undefined || script.cachedDataRejected ? 0 : cache.readInt32LE(4);
  if (cachePath === undefined || generation >= GENERATIONS) return;
  const data = script.createCachedData();
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeInt32LE(checksumOf(data), 0);
  header.writeInt32LE(generation + 1, 4);
  try {
    mkdirSync(dirname(cachePath), { recursive: true, mode: 0o700 });
    writeFileSync(`${cachePath}.${process.pid}`, Buffer.concat([header, data]));
    renameSync(`${cachePath}.${process.pid}`, cachePath);
  } catch {
    // Then every start is a few milliseconds slower.
  }
}

/** V8 tells sources apart only by their length, and keeps their path for stack traces, so the name has to stand for both. */
function findCachePath(): string | undefined {
  const { XDG_CACHE_HOME = "", HOME = "" } = process.env;
  const folder = isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(HOME, ".cache");
  const name = `${process.version}-${process.arch}-${(checksumOf(source, Buffer.from(filename)) >>> 0).toString(16)}`;
  return isAbsolute(folder) ? join(folder, "tcmake", "code", name) : undefined;
}

function readCache(): Buffer | undefined {
  try {
    const bytes = readFileSync(cachePath as string);
    return bytes.readInt32LE(0) === checksumOf(bytes.subarray(HEADER_BYTES)) ? bytes : undefined;
  } catch {
    return undefined;
  }
}
