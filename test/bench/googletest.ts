// Fresh checkouts of GoogleTest, for the rows that need a real project.
import { existsSync } from "node:fs";
import { Unavailable } from "./bench.ts";

export const PROGRAM = "build/tests";

export async function checkOut(bench, name) {
  if (!existsSync("/usr/src/googletest")) throw new Unavailable("needs the googletest package");
  const { copyGoogleTest } = await import("../support/googletest.ts");
  const dir = bench.emptyFolder(name);
  await copyGoogleTest(dir);
  return dir;
}
