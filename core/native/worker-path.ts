// Where the worker's binary is, and how one is made. This is on the path of a no-op build, so it loads little.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { loadModule, packageRoot, userCacheFolder } from "../package.ts";

const PLATFORM = `${process.platform}-${process.arch}`;
const SOURCES = join(packageRoot, "core", "native");

export const prebuiltPath: string = join(packageRoot, "dist", "native", PLATFORM, "tcmake-worker");

/** Why no worker is to be used, if none is. */
export function workerRuledOut(): string | undefined {
  if (process.env.TCMAKE_NATIVE === "0") return "TCMAKE_NATIVE=0 turns the worker off";
  return process.platform === "linux" ? undefined : "the worker runs only on Linux";
}

/** The binary that the user chose. No other is tried in its place. */
export function namedWorker(): string | undefined {
  return process.env.TCMAKE_WORKER ? resolve(process.env.TCMAKE_WORKER) : undefined;
}

/** The binaries that need no compiling, best first. Whether one runs here shows only when it is started. */
export function* workersAtHand(): Generator<string> {
  if (workerRuledOut()) return;
  const named = namedWorker();
  if (named) return yield named;
  if (existsSync(prebuiltPath)) yield prebuiltPath;
  let cached: string;
  try {
    cached = cachedPath();
  } catch {
    // No home folder, or an installation without the sources.
    return;
  }
  if (existsSync(cached)) yield cached;
}

/** Where a worker compiled on this machine from these sources belongs. */
export function cachedPath(): string {
  const hash = loadModule<typeof import("node:crypto")>("node:crypto").createHash("sha256");
  for (const path of sources(/\.[ch]$/)) hash.update(readFileSync(path)).update("\0");
  return join(userCacheFolder(), "worker", `${PLATFORM}-${hash.digest("hex").slice(0, 16)}`, "tcmake-worker");
}

/** The whole command, compiler first. `CC` is not consulted: in a build it may well name a cross compiler. */
export function compileArguments(out: string, extraFlags: string[] = []): string[] {
  const compiler = ["cc", "gcc", "clang"].find(isOnPath) ?? "cc";
  const flags = ["-std=gnu11", "-O2", "-Wall", "-Wextra", "-Werror", "-pthread", ...extraFlags];
  return [compiler, ...flags, ...sources(/\.c$/), "-o", out];
}

function sources(pattern: RegExp): string[] {
  const names = readdirSync(SOURCES).filter((name) => pattern.test(name));
  return names.sort().map((name) => join(SOURCES, name));
}

function isOnPath(name: string): boolean {
  return (process.env.PATH ?? "").split(delimiter).some((folder) => existsSync(join(folder, name)));
}
