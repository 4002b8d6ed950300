// Expands the braces of a glob: lists such as {a,b}, and ranges such as {1..9} and {a..f}.
import type Micromatch from "micromatch";
import { loadModule } from "../package.ts";
import { MAX_PATH_LENGTH } from "./paths.ts";

const MAX_BRACE_EXPANSIONS = 10_000;

/** A range; a set in brackets, inside which braces are plain characters; or any one character. */
const TOKEN =
  /\{(?:(-?\d{1,15})\.\.(-?\d{1,15})|([a-z]\.\.[a-z]|[A-Z]\.\.[A-Z]))(?:\.\.-?(\d{1,15}))?\}|\[[^\]/]+\]|./gs;

/** The private-use characters from here on stand in for plain text. */
const FIRST_MASK = 0xe000;

export function expandBraces(pattern: string): string[] {
  if (pattern.length > MAX_PATH_LENGTH) {
    throw new RangeError(
      `The glob ${pattern.slice(0, 60)}… is longer than the limit of ${MAX_PATH_LENGTH} characters. Give glob() a list.`,
    );
  }
  if (!pattern.includes("{")) return [pattern];
  const tokens = [...pattern.matchAll(TOKEN)];
  const { syntax, count } = survey(tokens);
  if (count > MAX_BRACE_EXPANSIONS) {
    throw new RangeError(
      `The braces of ${pattern.slice(0, 80)} give more than the limit of ${MAX_BRACE_EXPANSIONS} globs. Use * instead.`,
    );
  }
  // micromatch also gives a meaning to quotes, dollars and ranges such as {1e9..1}, even when they are escaped.
  const masked = tokens.map(([token], at) => (syntax.has(at) ? token : String.fromCharCode(FIRST_MASK + at))).join("");
  const expansions = loadModule<typeof Micromatch>("micromatch").braces(masked, {
    expand: true,
    rangeLimit: MAX_BRACE_EXPANSIONS,
  });
  const unmask = (mask: string): string => tokens[mask.charCodeAt(0) - FIRST_MASK][0];
  return [...new Set(expansions.map((text) => text.replace(/[\ue000-\uf8ff]/g, unmask)))];
}

/** Which tokens are syntax, and the number of expansions, which can be too many to hold. */
function survey(tokens: readonly RegExpMatchArray[]): { syntax: Set<number>; count: number } {
  const syntax = new Set<number>();
  /** For each open brace: its place and those of its commas, and the expansions of the items before this one, and of this. */
  const open = [{ places: [] as number[], earlier: 0, current: 1, all: 1 }];
  const multiply = (factor: number): void => {
    open[open.length - 1].current *= factor;
    open[open.length - 1].all *= factor;
  };
  for (const [at, [token, from, to, letters, step]] of tokens.entries()) {
    const top = open[open.length - 1];
    if (from !== undefined || letters !== undefined) {
      const span = letters ? letters.charCodeAt(3) - letters.charCodeAt(0) : Number(to) - Number(from);
      multiply(Math.floor(Math.abs(span) / (Number(step) || 1)) + 1);
      syntax.add(at);
    } else if (token === "{") open.push({ places: [at], earlier: 0, current: 1, all: 1 });
    else if (token === "," && open.length > 1) {
      Object.assign(top, { earlier: top.earlier + top.current, current: 1 }).places.push(at);
    } else if (token === "}" && open.length > 1) {
      open.pop();
      multiply(top.earlier + top.current);
      if (top.places.length > 1) for (const place of [...top.places, at]) syntax.add(place);
    }
  }
  // A brace that is never closed is a plain character, and so are its commas.
  return { syntax, count: open.reduce((product, { all }) => product * all, 1) };
}
