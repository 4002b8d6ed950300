// Generated files that a command reached through a symlinked folder, as a monorepo's packages are through node_modules.
import { lstatSync, readlinkSync } from "node:fs";
import { posix } from "node:path";
import { childOf, isOutside, parentOf } from "../../core/files/paths.ts";
import type { Context } from "../context.ts";

/** As the kernel has it. */
const MAX_LINKS = 40;

/** Adds, for each path in the project, the name under which a rule makes it, if that is another. */
export function addLinkedPaths({ root, rules }: Context, sightings: Map<string, boolean>): void {
  const folders = new Map<string, string>();
  const follow = (folder: string, links: number): string => {
    if (folder === "." || isOutside(folder) || links > MAX_LINKS) return folder;
    let real = folders.get(folder);
    if (real === undefined) {
      const parent = follow(parentOf(folder), links);
      real = childOf(parent, posix.basename(folder));
      const link = linkAt(root.absolute(real));
      if (link !== undefined) real = follow(root.normalize(posix.resolve(root.absolute(parent), link)), links + 1);
      folders.set(folder, real);
    }
    return real;
  };
  for (const [path, found] of [...sightings]) {
    if (isOutside(path)) continue;
    const real = childOf(follow(parentOf(path), 0), posix.basename(path));
    if (real !== path && !sightings.has(real) && rules.covers(real)) sightings.set(real, found);
  }
}

function linkAt(path: string): string | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(path) : undefined;
  } catch {
    // What cannot be looked at was not followed by the command either.
    return undefined;
  }
}
