// The line that ends a build.
import type { BuildResult } from "../../rules/session/result.ts";
import type { Paint } from "./terminal.ts";
import { counted, duration, printable } from "./text.ts";

/** Undefined where the last thing shown says it all: a single failure, or a signal. */
export function summaryOf(
  { ok, ran, restored, failures, timeMs }: BuildResult,
  cause: string | undefined,
  paint: Paint,
): string | undefined {
  const start = cause === undefined ? "tcmake:" : `tcmake: ${printable(cause)}:`;
  if (!ok) {
    if (failures.length < (cause === undefined ? 2 : 1)) return undefined;
    const after = cause === undefined ? "" : ` after ${duration(timeMs)}`;
    return `${start} ${paint("red", `${counted(failures.length, "target")} failed`)}${after}`;
  }
  const work: string[] = [];
  if (ran.length > 0) work.push(`ran ${counted(ran.length, "rule")}`);
  if (restored.length > 0) work.push(`restored ${counted(restored.length, "target")}`);
  if (work.length === 0) return `${start} nothing to do`;
  return `${start} ${paint("green", work.join(" and "))} in ${duration(timeMs)}`;
}
