// The tools that are compared, and which of them are installed.
import { spawnSync } from "node:child_process";
import { program } from "../support/project.ts";
import { environment } from "./bench.ts";

export const TCMAKE = [process.execPath, program, "-j2"];

function ask(file, ...args) {
  const { status, stdout } = spawnSync(file, args, { encoding: "utf8", env: environment });
  return status === 0 ? stdout : "";
}

function versionOf(...argv) {
  return /\d+(?:\.\d+)+/.exec(ask(...argv))?.[0];
}

/** Undefined for one that is not installed. */
export const VERSIONS = {
  Ninja: versionOf("ninja", "--version"),
  make: versionOf("make", "--version"),
  Shake: versionOf("ghc-pkg", "latest", "shake"),
};

export function installed(...tools) {
  return tools.filter((tool) => tool === "tcmake" || VERSIONS[tool]);
}

export function versionsOfPeers() {
  return Object.entries(VERSIONS).map(([name, version]) => (version ? `${name} ${version}` : `no ${name}`));
}
