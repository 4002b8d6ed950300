// The shells that generated scripts have to work in, and shellcheck.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { findProgram, needs } from "./needs.ts";

export const SHELLS = [["dash"], ["bash"], ["busybox", "sh"], ["mksh"], ["zsh", "-f"]];
export const needsShells = needs(...SHELLS.map(([name]) => name), "shellcheck");

export function runIn([name, ...words], args, options) {
  const { status, stdout, stderr } = spawnSync(findProgram(name), [...words, ...args], {
    encoding: "utf8",
    input: "",
    ...options,
  });
  return { status, stdout, stderr };
}

export function assertPassesShellcheck(text) {
  const { status, stdout } = spawnSync("shellcheck", ["--norc", "-"], { input: text, encoding: "utf8" });
  assert.equal(status, 0, stdout);
}
