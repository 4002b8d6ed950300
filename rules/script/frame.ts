// What every generated script starts with, and the helpers that it gets if it names them.

/** The same rules in every shell: zsh and bash keep to POSIX, and `cd` does not search. */
const SETUP = [
  'if [ -n "${ZSH_VERSION-}" ]; then emulate sh; fi',
  'if [ -n "${BASH_VERSION-}" ]; then POSIXLY_CORRECT=1; fi',
  "unset CDPATH",
];

/** shellcheck takes literal text in quotes for a slip, and would have a run of appends grouped. */
const NOTES: [note: string, applies: (text: string) => boolean][] = [
  ["SC2016", (text) => singleQuoted(text).some((literal) => /[$`]/.test(literal))],
  ["SC1003", (text) => text.includes("\\'")],
  ["SC2088", (text) => /['"]~/.test(text)],
  ["SC2129", (text) => text.split(">>").length > 3],
];

function singleQuoted(text: string): string[] {
  // The quotes around a pipeline hold commands, not text.
  const parts = text.match(/^ *#.*|\\.|"\$\(\{$|^ *\} 3>&1\)"|"(?:\\[\s\S]|[^"\\])*"|'[^']*'/gm) ?? [];
  return parts.filter((part) => part.startsWith("'"));
}

/** One that uses another comes before it. */
const HELPERS: Record<string, string> = {
  tcmake_integer: `
# Prints its argument as a plain whole number. Shells run what they find in an operand, or read it as octal.
tcmake_integer() {
  set -- "\${1#"\${1%%[!\\ \\\t]*}"}"
  set -- "\${1%"\${1##*[!\\ \\\t]}"}"
  case \${1#[-+]} in '' | *[!0-9]*) tcmake_fail "not a whole number: $1" ;; esac
  set -- "\${1%%[0-9]*}" "\${1#[-+]}"
  set -- "\${1#+}" "\${2#"\${2%%[!0]*}"}"
  if [ -z "$2" ]; then echo 0; else printf '%s\\n' "$1$2"; fi
}`,
  tcmake_fail: `
tcmake_fail() {
  printf '%s: %s\\n' "\${0##*/}" "$1" >&2
  exit "\${2-1}"
}`,
  tcmake_no_or_stop: `
# A command says "no" with status 1. Any other is a failure.
tcmake_no_or_stop() {
  [ "$1" -eq 1 ] || exit "$1"
  return 1
}`,
  tcmake_pipeline: `
# sh reports only a pipeline's last stage, so each that fails prints "<stage:status>" for this function,
# which returns the first. Status 141 before the last stage only means that the reader had finished.
tcmake_pipeline() {
  tcmake_stage=1
  while [ "$tcmake_stage" -le "$1" ]; do
    case $2 in *"<$tcmake_stage:"*)
      tcmake_status=\${2#*"<$tcmake_stage:"}
      tcmake_status=\${tcmake_status%%">"*}
      if [ "$tcmake_status" -ne 141 ] || [ "$tcmake_stage" -eq "$1" ]; then return "$tcmake_status"; fi
      ;;
    esac
    tcmake_stage=$((tcmake_stage + 1))
  done
}`,
  tcmake_shell: `
# A shell that has pipefail.
if /bin/sh -c 'set -o pipefail' 2>/dev/null; then tcmake_shell=/bin/sh; else tcmake_shell=$(command -v bash || echo bash); fi`,
};

/** `comments` and `body` are lines, and `options` are those of `set`. */
export function frame(comments: readonly string[], options: string, body: readonly string[]): string {
  let text = body.join("\n");
  const silenced = NOTES.flatMap(([note, applies]) => (applies(text) ? note : [])).join(",");
  const directive = silenced === "" ? [] : [`# shellcheck disable=${silenced}`];
  for (const [name, helper] of Object.entries(HELPERS)) if (text.includes(name)) text = `${helper.slice(1)}\n\n${text}`;
  return `${["#!/bin/sh", ...comments, ...directive, ...SETUP, `set ${options}`, "", text].join("\n")}\n`;
}

export function commentLines(text: string): string[] {
  return text.split(/\r\n?|\n/).map((line) => `# ${line}`.trimEnd());
}
