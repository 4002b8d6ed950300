// A failure, as people read it.
import { CommandError, describeFailure } from "../../core/process/command-error.ts";
import { LoadError, MissingError } from "../../rules/errors.ts";
import type { BuildFailure } from "../../rules/session/result.ts";

/** A longer chain is shown by its ends. */
const CHAIN_ENDS = 6;

/** `shown` tells which of a failed command's streams the user has seen already. */
export function formatFailure(
  { target, chain, error, location }: BuildFailure,
  shown: { stdout: boolean; stderr: boolean },
): string {
  if (chain.length === 0) return `tcmake: ${error.message}\n`;
  const heading = error instanceof LoadError ? "did not load" : error instanceof MissingError ? "is missing" : "failed";
  const lines = neededBy(chain.slice(0, -1).reverse());
  if (location) lines.push(`rule at ${location}`);
  let quoted = "";
  if (error instanceof CommandError) {
    const failure = describeFailure(error);
    lines.push(`$ ${error.commandLine}`, failure.status);
    quoted = (["stdout", "stderr"] as const)
      .map((stream) => (shown[stream] ? "" : withNewline(failure.quoted[stream])))
      .join("");
  } else lines.push(describeError(error));
  return `tcmake: ${target} ${heading}\n${lines.join("\n").replace(/^(?=.)/gm, "  ")}\n${quoted}`;
}

function neededBy(names: string[]): string[] {
  const lines = names.map((name) => `needed by ${name}`);
  if (lines.length > 2 * CHAIN_ENDS + 1)
    lines.splice(CHAIN_ENDS, lines.length - 2 * CHAIN_ENDS, `… ${lines.length - 2 * CHAIN_ENDS} more …`);
  return lines;
}

/** Its stack has only the user's frames by now. */
function describeError(error: Error): string {
  const shown = error instanceof LoadError && error.cause instanceof Error ? error.cause : error;
  const name = /^(?:Rule|Load|Missing|Cycle|)Error$/.test(shown.name) ? "" : `${shown.name}: `;
  const frames = (shown.stack ?? "").split("\n").filter((line) => /^\s+at /.test(line));
  return [name + shown.message, ...frames.slice(0, 8).map((frame) => frame.trim())].join("\n");
}

function withNewline(text: string): string {
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}
