// Watching processes that the test did not start itself, through /proc.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";

/** For what gives no event. `describe` says what was seen instead, if it never comes true. */
export async function eventually(holds, describe = () => `never came true: ${holds}`) {
  for (const deadline = Date.now() + 30_000; !holds(); await delay(5))
    if (Date.now() > deadline) assert.fail(describe());
}

export function procFile(pid, name) {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "latin1");
  } catch {
    return "";
  }
}

/** The letter that ps shows, or undefined once it has ended. */
export function stateOf(pid) {
  const state = /^.*\) (\S)/s.exec(procFile(pid, "stat"))?.[1];
  return state === "Z" || state === "X" ? undefined : state;
}

/** Added to a build's environment, it marks every process that descends from the build. */
export function marked(p) {
  return { TCMAKE_TEST_MARK: p.dir };
}

export function markedProcesses(p) {
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  return pids.filter((pid) => procFile(pid, "environ").includes(`TCMAKE_TEST_MARK=${p.dir}\0`) && stateOf(pid));
}

export function noProcessLeft(p) {
  const describe = (pid) => `${pid} (${stateOf(pid)}) ${procFile(pid, "cmdline").replaceAll("\0", " ")}`;
  return eventually(
    () => markedProcesses(p).length === 0,
    () => `left running: ${markedProcesses(p).map(describe).join(", ")}`,
  );
}
