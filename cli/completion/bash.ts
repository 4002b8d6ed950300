// bash splits words at "=" and ":" too, and leaves quoting to the completer. So it hands over the line as it was typed.
import { simpleCommandsOf } from "../../core/process/sh/lexer.ts";
import type { Candidate } from "./candidates.ts";

/** Keeps an empty last word from vanishing. */
const CURSOR = "\x01";

/** The words after the program's name. The last is the one being completed. */
export function wordsOfLine(line: string): string[] {
  const command = simpleCommandsOf(line + CURSOR).find((words) => words[words.length - 1].text.endsWith(CURSOR));
  const words = command?.slice(1).map(({ text }) => text.replace(CURSOR, "")) ?? [];
  return words.length > 0 ? words : [""];
}

/** What to put in the place of `typed`, the end of `line` that bash replaces. `word` is all of the word, unquoted. */
export function forBash(candidates: readonly Candidate[], word: string, line: string, typed: string): string[] {
  const opening = /['"]$/.exec(line.slice(0, line.length - typed.length))?.[0];
  const unquoted = opening === "'" ? typed : wordsOfLine(`tcmake ${opening ?? ""}${typed}`)[0];
  const quote = (text: string): string => {
    if (opening === "'") return text.replaceAll("'", "'\\''");
    return text.replace(opening === '"' ? /["$`\\]/g : /[^\p{L}\p{N}_@%+=:,./-]/gu, "\\$&");
  };
  return candidates.map((candidate) => quote(candidate.word.slice(word.length - unquoted.length)));
}
