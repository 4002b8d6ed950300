// The four ways to make a Command.
import { type CmdPart, type Collected, type Command, CommandValue, type Modifier } from "./command.ts";
import { describe, extend } from "./description.ts";
import { captureOrigin } from "./origin.ts";
import { checkText, describeValue } from "./quote.ts";
import { fillTemplate } from "./sh/template.ts";

const empty = describe({ type: "words", words: [], syntax: undefined });

/** A command from words, options and results, in any order. No shell takes part. */
export function cmd<const Parts extends readonly CmdPart[]>(...parts: Parts): Command<Collected<Parts>> {
  return new CommandValue(extend(empty, parts), captureOrigin(cmd));
}

/** A program and its arguments, each exactly as given. */
export function command<const Parts extends readonly Modifier[]>(
  program: string,
  args: readonly string[] = [],
  ...parts: Parts
): Command<Collected<Parts>> {
  checkText(program, "The program of a command");
  if (!Array.isArray(args)) {
    throw new TypeError(`command takes its arguments as an array, before any options, not ${describeValue(args)}.`);
  }
  return new CommandValue(extend(empty, [[program], args, ...parts]), captureOrigin(command));
}

/**
 * POSIX sh text that stops at the first failure, as under `set -e -o pipefail` (with bash for a pipeline, where sh lacks that).
 * The text is raw: backslashes reach the shell, except before `${` or a backtick.
 * A value is always one literal word and an array one word per item, never code. An array in quotes or touching other text throws.
 */
export function $(text: TemplateStringsArray, ...values: (string | number | readonly string[])[]): Command {
  return new CommandValue(
    describe({ type: "script", text: fillTemplate(text, values), strict: true }),
    captureOrigin($),
  );
}

/** A POSIX sh script, exactly as given. */
export function sh(script: string): Command {
  if (Array.isArray(script)) throw new TypeError("sh takes a string: write sh(text), or $`…` to fill in values.");
  checkText(script, "The script of sh");
  return new CommandValue(describe({ type: "script", text: script, strict: false }), captureOrigin(sh));
}
