// Judging how a process ended.
import { constants } from "node:os";
import { findProgram } from "../environment.ts";
import type { Ending } from "../launcher.ts";
import { programsOf } from "../plan.ts";
import { needsPipefail } from "../sh/program-text.ts";
import { Failure } from "./job.ts";
import type { Prepared } from "./prepare.ts";
import { cannotRun, unstarted } from "./start-failure.ts";

export const brokenPipe: number = 128 + constants.signals.SIGPIPE;

export function exitOf(ending: Ending): number | undefined {
  if (ending.type === "unstarted") return undefined;
  return ending.type === "exit" ? ending.code : 128 + ending.signal;
}

export interface Circumstances {
  /** Whether its reader may have finished first, which makes SIGPIPE no failure. */
  mayBeCutOff: boolean;
  stderr(): string;
}

/** Undefined for success. */
export function judge(member: Prepared, ending: Ending, { mayBeCutOff, stderr }: Circumstances): Failure | undefined {
  const { stage } = member;
  if (ending.type === "unstarted") return unstarted(stage, member.spec, ending);
  const exit = exitOf(ending) as number;
  if (stage.settings.expect?.includes(exit) ?? exit === 0) return undefined;
  if (exit === brokenPipe && mayBeCutOff) return undefined;
  if (ending.type === "signal") return new Failure("signal", `killed by ${signalText(ending.signal)}`, { stage, exit });
  const hadShell = member.inShell || member.elsewhere?.dispatch.report !== undefined;
  const missing = hadShell && (exit === 126 || exit === 127) ? missingProgram(member, exit, stderr()) : undefined;
  const hint = hintFor(member, exit);
  return missing ?? new Failure("exit", `exit status ${exit}${hint ? ` (${hint})` : ""}`, { stage, exit });
}

function signalText(signal: number): string {
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0] ?? `signal ${signal}`;
  return name === "SIGKILL" ? `${name} (if nobody sent it, memory may have run out)` : name;
}

/** A shell gives 126 or 127 for a program that it cannot start; so may a program that it did start. */
function missingProgram({ stage, spec }: Prepared, exit: number, stderr: string): Failure | undefined {
  for (const name of programsOf(stage.program)) {
    if (!stderr.includes(`${name}: `)) continue;
    const found = findProgram(name, spec.env.PATH, spec.cwd);
    if (found ? !found.executable && exit === 126 : exit === 127) return cannotRun(stage, name, spec.cwd, found, exit);
  }
  return undefined;
}

function hintFor({ stage, elsewhere }: Prepared, exit: number): string | undefined {
  if (exit === brokenPipe && needsPipefail(stage.program)) {
    return "SIGPIPE: a stage wrote after its reader had finished, which .pipe() allows";
  }
  const { expect } = stage.settings;
  return elsewhere?.place.explain(exit) ?? (expect && `expected ${expect.join(" or ") || "none"}`);
}
