// Line filters that are only data: tcmake's own. Unlike a caller's function, one can be compared, and often written as sh.
import type { LineFilter } from "./description.ts";
import type { Plan, ProcessStage, Stage } from "./plan.ts";
import { settle } from "./settings.ts";

export interface KnownFilter {
  /** All that decides what it does, as JSON can hold it. */
  signature: unknown[];
  /** As shown in a command line. */
  line: string;
  /** A POSIX program that does the same to text with LF line ends, and the exit statuses that mean success. */
  program: { argv: readonly string[]; expect?: readonly number[] } | undefined;
}

export const knownFilters: WeakMap<LineFilter, KnownFilter> = new WeakMap();

/** The plan with a program in the place of each filter. Undefined if one has none. */
export function withoutFilters(plan: Plan): Plan | undefined {
  if (plan.processes.length === plan.stages.length) return plan;
  const stages = plan.stages.map(asProcess);
  if (!stages.every((stage) => stage !== undefined)) return undefined;
  return { ...plan, stages, processes: stages, last: stages[stages.length - 1] };
}

function asProcess(stage: Stage): ProcessStage | undefined {
  if (stage.type === "process") return stage;
  const program = knownFilters.get(stage.filter)?.program;
  if (program === undefined) return undefined;
  // A filter runs here whatever the pipeline's options say, and knows no locale.
  const { fileStdout, append, echoStdout } = stage.settings;
  const settings = { ...settle([], [{ addEnv: { LC_ALL: "C" } }]), fileStdout, append, echoStdout };
  return {
    type: "process",
    program: { type: "words", argv: program.argv, syntax: undefined },
    settings: { ...settings, expect: program.expect },
    wanted: stage.wanted,
    line: stage.line,
  };
}
