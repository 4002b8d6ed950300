// Shared by the tests of faults.
import { test } from "node:test";
import { needs } from "../support/needs.ts";
import { marked } from "../support/processes.ts";

const LAUNCHERS = { "on the worker": {}, "without the worker": { TCMAKE_NATIVE: "0" } };

/** A test for each way of starting commands. `envFor(p)` is the environment for its builds, which marks their processes. */
export function testBothLaunchers(name, programs, body) {
  for (const [which, env] of Object.entries(LAUNCHERS)) {
    test(`${name}, ${which}`, needs("/proc/self", ...programs), (t) => body(t, (p) => ({ ...env, ...marked(p) })));
  }
}

/** Shell text that goes on once the file exists. */
export const awaitFile = (path) => `until [ -e ${path} ]; do sleep 0.02; done`;
