// Waiting for files that another machine has written to a shared file system.
import { closeSync, lstatSync, openSync } from "node:fs";
import { dirname } from "node:path";

const LONGEST_PAUSE_MS = 250;

export function isVisible(path: string): boolean {
  try {
    // NFS remembers that a name was missing until it asks the server about the folder again, which opening it forces.
    closeSync(openSync(dirname(path), "r"));
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

/** Gives the paths that are still missing after `waitMs`, or once `isOver` says so. */
export async function awaitVisible(paths: readonly string[], waitMs: number, isOver: () => boolean): Promise<string[]> {
  const deadline = performance.now() + waitMs;
  let missing = paths.filter((path) => !isVisible(path));
  for (let pauseMs = 5; missing.length > 0 && performance.now() < deadline && !isOver(); pauseMs *= 2) {
    await new Promise((resume) => setTimeout(resume, Math.min(pauseMs, LONGEST_PAUSE_MS)));
    missing = missing.filter((path) => !isVisible(path));
  }
  return missing;
}
