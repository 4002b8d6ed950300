// Keeps the cache on disk within its limit. Builds add what they write to a tally, so that the folder is walked only when
// it may be too large. A file's mtime is its last use.
import { appendFileSync, lstatSync, readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { replaceFile } from "../files/write.ts";

/** Evicting down to this share of the limit leaves room for many builds before the next walk. */
const LOW_WATER = 0.8;
const MAX_TALLY_LINES = 50_000;
/** A temporary file of this age was left by a build that was killed. */
const ABANDONED_MS = 3_600_000;
const BLOCK_BYTES = 4096;

interface Held {
  path: string;
  size: number;
  usedAt: number;
}

export function noteAdded(folder: string, size: number): void {
  appendFileSync(join(folder, "tally"), `${onDisk(size)}\n`);
}

export function trim(folder: string, limitBytes: number): void {
  const tally = join(folder, "tally");
  const counted = readFileSync(tally, "latin1");
  const lines = counted.split("\n");
  // A damaged tally sums to NaN, and is made afresh.
  if (lines.length < MAX_TALLY_LINES && lines.reduce((sum, line) => sum + Number(line), 0) <= limitBytes) return;

  for (const { path, usedAt } of filesUnder(join(folder, "tmp"))) {
    if (usedAt < Date.now() - ABANDONED_MS) rmSync(path, { force: true });
  }
  const files = [...filesUnder(join(folder, "ac")), ...filesUnder(join(folder, "cas"))];
  let total = files.reduce((sum, { size }) => sum + size, 0);
  const goal = total > limitBytes ? limitBytes * LOW_WATER : total;
  // One that can never fit goes first, or all the others would go before it.
  files.sort((a, b) => Number(b.size > goal) - Number(a.size > goal) || a.usedAt - b.usedAt);
  for (const { path, size } of files) {
    if (total <= goal) break;
    rmSync(path, { force: true });
    total -= size;
    try {
      rmdirSync(dirname(path));
    } catch {
      // It holds more.
    }
  }
  const addedMeanwhile = readFileSync(tally, "latin1").slice(counted.length);
  replaceFile(tally, (temporary) => writeFileSync(temporary, `${total}\n${addedMeanwhile}`));
}

function onDisk(size: number): number {
  return Math.ceil(size / BLOCK_BYTES) * BLOCK_BYTES;
}

function filesUnder(path: string): Held[] {
  try {
    const stats = lstatSync(path);
    if (stats.isDirectory()) return readdirSync(path).flatMap((name) => filesUnder(join(path, name)));
    return [{ path, size: onDisk(stats.size), usedAt: stats.mtimeMs }];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    throw error;
  }
}
