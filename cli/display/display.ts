// What a mode needs of a display, and the choice of one.
import type { BuildEvent } from "../../core/engine/events.ts";
import type { BuildResult } from "../../rules/session/result.ts";
import type { Arguments } from "../arguments.ts";
import type { Output } from "../output.ts";
import { divertWrites } from "./divert.ts";
import { JsonDisplay } from "./json.ts";
import { Log } from "./log.ts";
import { Screen } from "./screen.ts";

export interface Display {
  /** Whether it has a use for "progress" events. Asked only once a rule has started. */
  readonly wantsProgress: boolean;
  show(event: BuildEvent): void;
  /** Sums up a build, and is then ready for another. `cause` is what set it off, such as "src/a.c changed". */
  finish(result: BuildResult, options?: { cause?: string }): void;
}

export function createDisplay(output: Output, flags: Arguments["flags"]): Display {
  const isJson = flags.json !== undefined;
  const screen = new Screen(output);
  const log = new Log(screen, {
    silent: isJson || flags.silent !== undefined,
    verbose: flags.verbose !== undefined,
    explain: flags.explain !== undefined,
    color: flags.color,
  });
  divertWrites((stream, data) => log.showForeign(isJson ? "stderr" : stream, data));
  return isJson ? new JsonDisplay(output.reserveStdout(), log) : log;
}
