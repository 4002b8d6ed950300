import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { repository } from "../../support/project.ts";

test("the compiler keeps a script's texts, numbers, variables and conditions apart", () => {
  const flags = "--ignoreConfig --noEmit --strict --skipLibCheck --allowImportingTsExtensions --types node";
  const args = [...flags.split(" "), "--target", "es2024", "--module", "nodenext", "test/rules/script/types.ts"];
  const { status, stdout } = spawnSync("node_modules/.bin/tsc", args, { cwd: repository, encoding: "utf8" });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: "" });
});
