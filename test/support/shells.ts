// The shells that generated scripts have to work in, and shellcheck.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { findProgram, needs } from "./needs.ts";

export const SHELLS = [["dash"], ["bash"], ["busybox", "sh"], ["mksh"], ["zsh", "-f"]];
export const needsShells = needs(...SHELLS.map(([name]) => name), "shellcheck");

export function runIn([name, ...words], args, options) {
  // An outermost bash whose stdin is a socket, as Node's pipes are, takes itself for a remote shell and reads ~/.bashrc.
  const env = { ...(options?.env ?? process.env), SHLVL: "2" };
  const { status, stdout, stderr } = spawnSync(findProgram(name), [...words, ...args], {
    encoding: "utf8",
    input: "",
    ...options,
    env,
  });
  return { status, stdout, stderr };
}

export function assertPassesShellcheck(text) {
  const { status, stdout } = spawnSync("shellcheck", ["--norc", "-"], { input: text, encoding: "utf8" });
  assert.equal(status, 0, stdout);
}
