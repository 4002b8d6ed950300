// Lets a test say which programs or files it needs. Without them it is skipped with the reason; under CI it runs, and fails.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];

export function findProgram(name) {
  const candidates = name.includes("/") ? [name] : folders.map((folder) => join(folder, name));
  return candidates.find((path) => existsSync(path));
}

/** Options for `test`: skips it for `reason`, if there is one, unless every test has to run. */
export function skipIf(reason) {
  return { skip: reason && process.env.TCMAKE_TEST_ALL !== "1" ? reason : false };
}

export function needs(...names) {
  const missing = names.filter((name) => !findProgram(name));
  return skipIf(missing.length > 0 && `needs ${missing.join(", ")}`);
}
