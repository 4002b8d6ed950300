// What every generated script starts with.

/** The same rules in every shell: zsh and bash keep to POSIX, and `cd` does not search. */
const SETUP = [
  'if [ -n "${ZSH_VERSION-}" ]; then emulate sh; fi',
  'if [ -n "${BASH_VERSION-}" ]; then POSIXLY_CORRECT=1; fi',
  "unset CDPATH",
];

/** `comments` and `body` are lines. */
export function frame(comments: readonly string[], body: readonly string[]): string {
  const text = body.join("\n");
  // These notes take literal text in single quotes for a slip.
  const notes = [/'[^']*[$`]/.test(text) && "SC2016", text.includes("\\'") && "SC1003", /['"]~/.test(text) && "SC2088"];
  const silenced = notes.filter(Boolean).join(",");
  const directive = silenced === "" ? [] : [`# shellcheck disable=${silenced}`];
  return `${["#!/bin/sh", ...comments, ...directive, ...SETUP, text].join("\n")}\n`;
}

export function commentLines(text: string): string[] {
  return text.split(/\r\n?|\n/).map((line) => `# ${line}`.trimEnd());
}
