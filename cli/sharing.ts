// The options of a build that its flags for sharing work stand for.
import { resolve } from "node:path";
import { userCacheFolder } from "../core/package.ts";
import type { BuildOptions } from "../rules/session/options.ts";
import type { Arguments } from "./arguments.ts";

export function sharingOptions(flags: Arguments["flags"], cwd: string): BuildOptions {
  const count = (text: string | undefined): number | undefined => (text === undefined ? undefined : Number(text));
  return {
    cache: flags.cache === "" ? userCacheFolder() : flags.cache && resolve(cwd, flags.cache),
    cacheSizeMb: count(flags["cache-size"]),
    remoteCache: flags["remote-cache"],
    remoteCacheReadOnly: flags["remote-cache-read-only"] !== undefined,
    remoteCacheTimeoutMs: count(flags["remote-cache-timeout"]),
    executor: flags.executor as BuildOptions["executor"],
    outputWaitMs: count(flags["output-wait"]),
  };
}
