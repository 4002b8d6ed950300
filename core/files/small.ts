// Reads a small file with three system calls and no allocation. Most files of a build are small, and readFileSync takes twice as long.
import { closeSync, openSync, readSync } from "node:fs";

export const SMALL_FILE_BYTES: number = 1 << 20;

let scratch: Buffer | undefined;

/**
 * Its bytes, which hold only until the next call; undefined if there are more than SMALL_FILE_BYTES.
 * With the `size` that its status has just given, the read that would find the end is saved.
 */
export function borrowSmallFile(path: string, size?: number): Buffer | undefined {
  scratch ??= Buffer.allocUnsafeSlow(SMALL_FILE_BYTES + 1);
  const file = openSync(path, "r");
  try {
    let length = 0;
    for (let read = 1; read > 0 && length <= SMALL_FILE_BYTES; ) {
      read = readSync(file, scratch, length, scratch.length - length, null);
      length += read;
      if (length === size) break;
    }
    return length > SMALL_FILE_BYTES ? undefined : scratch.subarray(0, length);
  } finally {
    closeSync(file);
  }
}
