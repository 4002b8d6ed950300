// Debian's copy of GoogleTest, as a real C++ project to build.
import { copyFileSync, cpSync } from "node:fs";
import { join } from "node:path";

export const GOOGLETEST = "/usr/src/googletest/googletest";

export function copyGoogleTest(dir) {
  for (const folder of ["src", "include", "samples"])
    cpSync(join(GOOGLETEST, folder), join(dir, folder), { recursive: true });
  copyFileSync(new URL("../../fixtures/googletest/Makefile.ts", import.meta.url), join(dir, "Makefile.ts"));
}
