// Reads the make rules that compilers write for `-MD`.
import { MAX_PATH_LENGTH } from "./paths.ts";

export const MAX_DEPFILE_BYTES: number = 64 << 20;
const MAX_PREREQUISITES = 1_000_000;

/** The distinct prerequisites of all its rules, in order. `name` is for messages. */
export function parseDepfile(source: string, name: string): string[] {
  const text = source.includes("\r") ? withLineFeeds(source) : source;
  const endsTargets = targetsEndTest(text);
  const prerequisites = new Set<string>();
  let word = "";
  let line = 1;
  let place = "start" as "start" | "targets" | "prerequisites";
  const endWord = (): void => {
    if (word === "") return;
    if (place === "start") place = "targets";
    else if (place === "prerequisites" && word !== "|") prerequisites.add(word);
    word = "";
    if (prerequisites.size > MAX_PREREQUISITES) {
      throw new RangeError(`${name} names more than the limit of ${MAX_PREREQUISITES} files.`);
    }
  };
  const endLine = (): void => {
    endWord();
    if (place === "targets") {
      throw new SyntaxError(
        `${name}:${line} has no ":", so it is no depfile. Expected "target: prerequisites", as cc -MD writes.`,
      );
    }
    place = "start";
  };

  const plain = /[^\\$#:\s]+/y;
  for (let at = 0; at < text.length; at++) {
    plain.lastIndex = at;
    const run = plain.exec(text)?.[0];
    const char = text[at];
    if (run === "+=" && word === "" && place === "targets") {
      // With C++ modules, gcc also adds to a variable.
      while (at + 1 < text.length && (text[at + 1] !== "\n" || text[at] === "\\")) if (text[++at] === "\n") line++;
      place = "start";
    } else if (run !== undefined) {
      word += run;
      at += run.length - 1;
    } else if (char === "\\") {
      let count = 1;
      while (text[at + count] === "\\") count++;
      const next = text[at + count];
      at += count - 1;
      if (next === " " || next === "\t") {
        // Before a blank, backslashes are doubled, and an odd one makes the blank part of the name.
        word += "\\".repeat(count >> 1) + (count % 2 === 1 ? text[++at] : "");
      } else if (next === "#" || next === ":") {
        word += "\\".repeat(count - 1) + text[++at];
      } else if (next === "\n" || next === undefined) {
        word += "\\".repeat(count - 1);
        endWord();
        at++;
        line++;
      } else word += "\\".repeat(count);
    } else if (char === "$") {
      word += "$";
      if (text[at + 1] === "$") at++;
    } else if (char === "#" && word === "") {
      while (at + 1 < text.length && text[at + 1] !== "\n") at++;
    } else if (char === ":" && place !== "prerequisites" && endsTargets(at)) {
      word = "";
      place = "prerequisites";
      if (text[at + 1] === ":") at++;
    } else if (char === "\n") {
      endLine();
      line++;
    } else if (char === " " || char === "\t") endWord();
    else word += char;
    if (word.length > MAX_PATH_LENGTH) {
      throw new RangeError(`${name}:${line} holds a name longer than the limit of ${MAX_PATH_LENGTH} characters.`);
    }
  }
  endLine();
  return [...prerequisites];
}

/** In place, since replacing millions of line ends in a string takes many times its size in memory. */
function withLineFeeds(text: string): string {
  const bytes = Buffer.from(text);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const isReturn = bytes[at] === 0x0d;
    if (!isReturn || (bytes[at + 1] !== 0x0d && bytes[at + 1] !== 0x0a)) bytes[length++] = isReturn ? 0x0a : bytes[at];
  }
  return bytes.toString("utf8", 0, length);
}

/**
 * Compilers leave a colon inside a name unescaped, so one ends the targets only before a blank, or if no later one does.
 * The test takes the places of colons in order, and searches each stretch of the text once.
 */
function targetsEndTest(text: string): (at: number) => boolean {
  const ending = /(?<!\\)(?::(?:[ \t\n]|\\\n|$)|\n)|$/g;
  let next = -1;
  return (at) => {
    if (next < at) {
      ending.lastIndex = at;
      next = (ending.exec(text) as RegExpExecArray).index;
    }
    return next <= at + 1 || text[next] !== ":";
  };
}
