// The lexer's lower half: words, with their quotes and expansions.
import { type BareHole, type Findings, HOLE, type Hole } from "./findings.ts";

export interface Word {
  /** As written. */
  raw: string;
  /** Without its quotes; only meaningful if `literal`. */
  text: string;
  /** Nothing in it is expanded. */
  literal: boolean;
  /** Its unquoted holes, for the caller to complete. */
  holes: BareHole[];
}

const maxDepth = 100;
const wordEnd = " \t\n;&|<>()";
const ordinary = /[^ \t\n;&|<>()\\'"$`\0]+/y;
const ordinaryInQuotes = /[^\\"$`\0]+/y;
const name = /[A-Za-z_]\w*/y;
const parameterStart = /[#!]?([A-Za-z_]\w*)/y;
const arithmeticToken = /\w+/y;

export abstract class WordReader {
  protected readonly text: string;
  protected readonly findings: Findings;
  protected position = 0;
  /** While set, it takes the place of every hole. */
  protected restriction: Hole | undefined;
  protected depth: number;
  #nameEnd = -1;

  constructor(text: string, findings: Findings, depth: number) {
    this.text = text;
    this.findings = findings;
    this.depth = depth;
  }

  /** Reads the commands of a `$(…)`, with its closing parenthesis. */
  protected abstract readSubstitution(): void;
  protected abstract readSeparately(commands: string, restriction: Hole): void;

  protected doubt(cause: string): void {
    this.findings.doubt ??= cause;
  }

  protected addHole(hole: Hole): void {
    const { doubt, holes } = this.findings;
    holes.push(doubt === undefined ? (this.restriction ?? hole) : { context: "refused", where: `after ${doubt}` });
  }

  protected addHolesIn(text: string, hole: Hole): void {
    for (let at = text.indexOf(HOLE); at >= 0; at = text.indexOf(HOLE, at + 1)) this.addHole(hole);
  }

  protected take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text)?.[0];
    if (match !== undefined) this.position += match.length;
    return match;
  }

  protected restricted<T>(restriction: Hole | undefined, read: () => T): T {
    const outer = this.restriction;
    if (outer?.context !== "refused") this.restriction = restriction ?? outer;
    const result = read();
    this.restriction = outer;
    return result;
  }

  protected nested(restriction: Hole | undefined, read: () => void): void {
    if (this.depth >= maxDepth) {
      this.doubt(`more than ${maxDepth} levels of nesting`);
      this.#skipTo(this.text.length);
      return;
    }
    this.depth++;
    this.restricted(restriction, read);
    this.depth--;
  }

  protected readWord(): Word {
    const start = this.position;
    const word: Word = { raw: "", text: "", literal: true, holes: [] };
    for (let next = this.text[start]; next !== undefined && !wordEnd.includes(next); next = this.text[this.position]) {
      if (next === "\\") word.text += this.#readEscape();
      else if (next === "'") word.text += this.#readSingleQuoted();
      else if (next === '"') this.#readDoubleQuoted(word);
      else if (next === HOLE) {
        const hole: BareHole = { context: "bare", alone: false, first: false, delicate: false };
        word.holes.push(hole);
        word.text += HOLE;
        this.addHole(hole);
        this.position++;
      } else if (this.#readExpansion(false, undefined)) word.literal = false;
      else {
        const run = this.take(ordinary) as string;
        if (/[*?[{]/.test(run) || (run[0] === "~" && word.text === "")) word.literal = false;
        word.text += run;
      }
    }
    word.raw = this.text.slice(start, this.position);
    return word;
  }

  /** Reads all of the text as the body of a here-document whose delimiter has no quotes. */
  protected readExpandedText(): void {
    const inside: Hole = { context: "refused", where: "inside an expansion in a here-document" };
    while (this.position < this.text.length) {
      const next = this.text[this.position];
      if (next === "\\") this.#readEscape();
      else if (!this.#readExpansion(true, inside)) {
        if (next === HOLE) this.addHole({ context: "here-document" });
        this.position++;
      }
    }
  }

  /** Reads from after `((` to after `))`. */
  protected readArithmetic(): void {
    this.nested({ context: "number", where: "in arithmetic" }, () => {
      for (let open = 0; this.position < this.text.length; ) {
        if (this.#readExpansion(true, undefined)) continue;
        const token = this.take(arithmeticToken);
        if (token !== undefined) {
          if (!/^\d/.test(token)) this.findings.variables.add(token);
          continue;
        }
        const next = this.text[this.position++];
        if (next === HOLE) this.addHole({ context: "number", where: "in arithmetic" });
        else if ("'\"\\".includes(next)) this.doubt("quotes in arithmetic");
        else if (next === "(") open++;
        else if (next === ")" && open-- === 0) {
          if (this.text[this.position] !== ")") break;
          this.position++;
          return;
        }
      }
      this.doubt("a (( that no )) closes");
    });
  }

  #skipTo(end: number, hole: Hole = { context: "refused", where: "here" }): string {
    const skipped = this.text.slice(this.position, end);
    this.addHolesIn(skipped, hole);
    this.position += skipped.length;
    return skipped;
  }

  #readEscape(): string {
    const escaped = this.#skipTo(this.position + 2, { context: "refused", where: "right after a backslash" });
    return escaped === "\\\n" ? "" : escaped.slice(-1);
  }

  #readSingleQuoted(): string {
    const end = this.text.indexOf("'", ++this.position);
    if (end < 0) this.doubt("a quote that is never closed");
    const inside = this.#skipTo(end < 0 ? this.text.length : end, { context: "single" });
    if (end >= 0) this.position++;
    return inside;
  }

  #readDoubleQuoted(word: Pick<Word, "text" | "literal">): void {
    for (this.position++; this.position < this.text.length; ) {
      const next = this.text[this.position];
      if (next === '"') {
        this.position++;
        return;
      }
      if (next === "\\") {
        const afterName = this.#nameEnd === this.position;
        const escaped = this.#readEscape();
        if (escaped === "" && afterName) this.doubt("a line break inside a variable's name");
        word.text += '$`"\\'.includes(escaped) ? escaped : `\\${escaped}`;
      } else if (next === HOLE) {
        word.text += this.#skipTo(this.position + 1, { context: "double", afterName: this.#nameEnd === this.position });
      } else if (this.#readExpansion(true, undefined)) word.literal = false;
      else word.text += this.take(ordinaryInQuotes);
    }
    this.doubt("a quote that is never closed");
  }

  /** Reads what starts with `$` or a backtick, if that comes next. */
  #readExpansion(quoted: boolean, restriction: Hole | undefined): boolean {
    const next = this.text[this.position];
    if (next !== "$" && next !== "`") return false;
    this.position++;
    this.nested(restriction, () => (next === "$" ? this.#readDollar(quoted) : this.#readBackticks()));
    return true;
  }

  #readDollar(quoted: boolean): void {
    const variable = this.take(name);
    if (variable !== undefined) {
      this.findings.variables.add(variable);
      this.#nameEnd = this.position;
    } else if (this.take(/\(\(/y)) this.readArithmetic();
    else if (this.take(/\(/y)) this.readSubstitution();
    else if (this.take(/\{/y)) {
      this.restricted({ context: "refused", where: "inside the shell's own braces" }, () => this.#readBraces(quoted));
    } else if (this.take(/[\d@*#?$!-]/y)) this.#nameEnd = this.position;
    else if (this.text[this.position] === HOLE) {
      this.#skipTo(this.position + 1, { context: "refused", where: "right after a $" });
    } else if (this.text[this.position] === "[") this.doubt("$[, which only some shells know");
    else if (this.text.startsWith("\\\n", this.position)) this.doubt("a line break right after a $");
    else if (!quoted && this.text[this.position] === "'") {
      const inside = this.restricted({ context: "refused", where: "inside $'…'" }, () => this.#readSingleQuoted());
      if (inside.endsWith("\\")) this.doubt("a \\' in $'…', on which shells differ");
    }
  }

  #readBraces(quoted: boolean): void {
    const variable = this.take(parameterStart);
    if (variable !== undefined) this.findings.variables.add(variable.replace(/^[#!]/, ""));
    while (this.position < this.text.length) {
      const next = this.text[this.position];
      if (next === "\\") this.#readEscape();
      else if (next === '"') this.#readDoubleQuoted({ text: "", literal: false });
      else if (next === "'") {
        const inside = this.#readSingleQuoted();
        if (!quoted) continue;
        // Between double quotes, whether these single quotes count depends on the shell and on the operator.
        if (/["}`\\]|\$[({]/.test(inside)) this.doubt("single quotes in quoted braces, on which shells differ");
        for (const [, named] of inside.matchAll(/\$\{?([A-Za-z_]\w*)/g)) this.findings.variables.add(named);
      } else if (!this.#readExpansion(quoted, undefined) && this.#skipTo(this.position + 1) === "}") return;
    }
    this.doubt("a brace that is never closed");
  }

  #readBackticks(): void {
    const start = this.position;
    let end = start;
    while (end < this.text.length && this.text[end] !== "`") end += this.text[end] === "\\" ? 2 : 1;
    if (end >= this.text.length) this.doubt("a backtick that is never closed");
    this.position = Math.min(end + 1, this.text.length);
    const commands = this.text.slice(start, end).replace(/\\([$`\\])/g, "$1");
    this.readSeparately(commands, { context: "refused", where: "between backticks (write $(…) instead)" });
  }
}
