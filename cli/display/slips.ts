// Advice for the usual slips that show only as a failed command or an unknown target.
import type { CommandError } from "../../core/process/command-error.ts";
import { FLAGS } from "../flags.ts";

/** Undefined unless the command looks like one of them. */
export function commandAdvice({ commandLine, stderr }: CommandError, target: string): string | undefined {
  const quoted = Array.from(commandLine.matchAll(/(?<=^|\s)'([^']*)'(?=\s|$)/g), ([, word]) => word);
  const bare = commandLine.replace(/'[^']*'|"[^"]*"/g, "_");
  const notFound = stderr.split("\n").filter((line) => /No such file|nonexistent/.test(line));

  if (/\$[@<^]/.test(bare)) return "make's $@, $< and $^ are out, deps[0] and deps here, which the action is given.";
  const variable = /\$\(([A-Z_]+)\)/.exec(bare)?.[1];
  if (variable) return `To the shell, $(${variable}) runs a program. For the variable, use getEnv("${variable}").`;
  if (bare.startsWith("@")) return "make's @ is not needed: only -v shows command lines.";
  const flags = quoted.find((word) => /^-\S+ +-/.test(word));
  if (flags) return `'${flags}' was passed as one argument. Keep several in an array.`;
  const pattern = quoted.find((word) => word.includes("*") && notFound.some((line) => line.includes(word)));
  if (pattern) return `A value is literal. To expand wildcards, use await glob("${pattern}").`;
  if (quoted.includes("") && notFound.length > 0) return "An empty string is an argument too. For none, use [].";
  if (notFound.some((line) => line.split(/[\s'"‘`]/).some((word) => word.startsWith(`${target}/`))))
    return `A rule for "${target}/" has to create that directory itself, as with mkdir.`;
  return undefined;
}

/** `texts` are the names, the command line and the message of a failure. */
export function awaitAdvice(texts: readonly string[]): string | undefined {
  if (!texts.some((text) => text.includes("[object Promise]"))) return undefined;
  return "[object Promise] is a promise that was put into a string. Put await before the call that gave it.";
}

/** For a target that was asked for, and that nothing provides. */
export function targetAdvice(target: string): string {
  return Object.hasOwn(FLAGS, target) ? `For the flag, write --${target}.` : "tcmake --list shows the targets.";
}
