// Fresh checkouts of GoogleTest, for the rows that need a real project.
import { existsSync } from "node:fs";
import { copyGoogleTest, GOOGLETEST } from "../support/googletest.ts";
import { Unavailable } from "./bench.ts";

export const PROGRAM = "build/tests";

export function checkOut(bench, name) {
  if (!existsSync(GOOGLETEST)) throw new Unavailable("needs the googletest package");
  const dir = bench.emptyFolder(name);
  copyGoogleTest(dir);
  return dir;
}
