// Checks that the tools made the same files, and that a no-op made none.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

function filesUnder(folder) {
  return readdirSync(folder, { withFileTypes: true })
    .flatMap((entry) => (entry.isDirectory() ? filesUnder(join(folder, entry.name)) : join(folder, entry.name)))
    .sort();
}

/** Of a file's bytes, or of the names and bytes of all in a folder. */
export function digestOf(path) {
  const hash = createHash("sha256");
  for (const file of statSync(path).isDirectory() ? filesUnder(path) : [path])
    hash.update(`${file.slice(path.length)}\0`).update(readFileSync(file));
  return hash.digest("hex");
}

export function assertIdentical([first, ...others]) {
  const expected = others.length > 0 && digestOf(first);
  for (const other of others) assert.equal(digestOf(other), expected, `${other} differs from ${first}`);
}

export function assertUntouched(folder, sinceMs) {
  const written = filesUnder(folder).find((file) => statSync(file).mtimeMs > sinceMs);
  assert.equal(written, undefined, `a build with nothing to do wrote ${written}`);
}
