// Temporary folders for tests. They are removed at the very end, since a test's own hooks would run before those that stop
// what is still writing there.
import { rmSync } from "node:fs";

const folders = [];

process.on("exit", () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
});

export function removeAtExit(folder) {
  folders.push(folder);
}
