// A failure, as people read it.
import { CommandError, describeFailure } from "../../core/process/command-error.ts";
import { LoadError, MissingError } from "../../rules/errors.ts";
import type { BuildFailure } from "../../rules/session/result.ts";
import { awaitAdvice, commandAdvice, targetAdvice } from "./slips.ts";
import type { Paint } from "./terminal.ts";
import { byItsEnds, printable, printableLines } from "./text.ts";

const CHAIN_ENDS = 6;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it looks for escape sequences
const COLOURS = /\x1b\[[\d;]*m/g;

/** Without a final newline. Of a failed command's streams it quotes those that the display is not given. */
export function formatFailure({ target, chain, error, location }: BuildFailure, paint: Paint): string {
  if (chain.length === 0) return `tcmake: ${printableLines(error.message, "")}`;
  const heading = error instanceof LoadError ? "did not load" : error instanceof MissingError ? "is missing" : "failed";
  const askers = chain.slice(0, -1).map((name) => `needed by ${printable(name)}`);
  const lines = [...byItsEnds(askers.reverse(), CHAIN_ENDS)];
  if (location) lines.push(`rule at ${location}`);
  let quoted = "";
  if (error instanceof CommandError) {
    const { status, shown, quoted: tails } = describeFailure(error);
    lines.push(`$ ${error.commandLine}`, status);
    const advice = commandAdvice(error, target);
    if (advice) lines.push(advice);
    for (const stream of ["stdout", "stderr"] as const)
      if (!shown[stream] && tails[stream] !== "") quoted += `\n${tails[stream].replace(/\n$/, "")}`;
  } else lines.push(describeError(error).replace(COLOURS, ""));
  const forgotten = awaitAdvice([...chain, error instanceof CommandError ? error.commandLine : error.message]);
  if (forgotten) lines.push(forgotten);
  else if (error instanceof MissingError && chain.length === 1) lines.push(targetAdvice(target));
  const details = printableLines(`\n${lines.join("\n")}`, "  ");
  return `tcmake: ${paint("red", `${printable(target)} ${heading}`)}${details}${quoted}`;
}

/** Its stack has only the user's frames by now. */
function describeError(error: Error): string {
  const shown = error instanceof LoadError && error.cause instanceof Error ? error.cause : error;
  const name = /^(?:Rule|Load|Missing|Cycle|Runaway|)Error$/.test(shown.name) ? "" : `${shown.name}: `;
  const frames = (shown.stack ?? "").split("\n").filter((line) => /^\s+at /.test(line));
  return [name + shown.message, ...frames.slice(0, 8).map((frame) => frame.trim())].join("\n");
}
