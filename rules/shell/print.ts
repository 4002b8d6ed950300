// Text as sh commands that print it.

/** Where printf is no builtin, its argument must be short enough to pass to a program. */
const PIECE = /\0|[^\0]{1,20000}(?=\0|$)|[^\0]{0,20000}\n|[^\0]{1,20000}/gu;

/** `word` writes a word. There is at least one command. */
export function printCommands(text: string, word: (text: string) => string): string[] {
  const pieces = text.toWellFormed().match(PIECE) ?? [""];
  return pieces.map((piece) => (piece === "\0" ? "printf '\\000'" : `printf %s ${word(piece)}`));
}
