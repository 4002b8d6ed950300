// Reads the make rules that compilers write for `-MD`.

export const MAX_DEPFILE_BYTES: number = 64 << 20;

/** The distinct prerequisites of all its rules, in order. `name` is for messages. */
export function parseDepfile(source: string, name: string): string[] {
  const text = source.replace(/\r+\n?/g, "\n");
  const prerequisites = new Set<string>();
  let word = "";
  let line = 1;
  let place: "start" | "targets" | "prerequisites" = "start";
  const endWord = (): void => {
    if (word === "") return;
    if (place === "start") place = "targets";
    else if (place === "prerequisites" && word !== "|") prerequisites.add(word);
    word = "";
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
    if (run !== undefined) {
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
    } else if (char === ":" && place !== "prerequisites" && endsTargets(text, at)) {
      word = "";
      place = "prerequisites";
      if (text[at + 1] === ":") at++;
    } else if (char === "\n") {
      endLine();
      line++;
    } else if (char === " " || char === "\t") endWord();
    else word += char;
  }
  endLine();
  return [...prerequisites];
}

/** Compilers leave a colon inside a name unescaped, so one ends the targets only before a blank, or if no later one does. */
function endsTargets(text: string, at: number): boolean {
  const rest = /:(?:[ \t\n]|\\\n|$)|\n|$/g;
  rest.lastIndex = at;
  const next = rest.exec(text.slice(0, at + 4096)) as RegExpExecArray;
  return next.index === at || text[at + 1] === ":" || !next[0].startsWith(":");
}
