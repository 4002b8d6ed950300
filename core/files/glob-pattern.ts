// A glob, split into one test for each path segment, so that a walk reads only the folders that can matter.
import type Micromatch from "micromatch";
import { loadModule } from "../package.ts";

export const MAX_BRACE_EXPANSIONS = 10_000;

export type Segment =
  { type: "literal"; name: string } | { type: "any-depth" } | { type: "wild"; matches(name: string): boolean };

/** One list of segments for each expansion of the braces. */
export function parseGlob(pattern: string, dot: boolean, normalize: (path: string) => string): Segment[][] {
  return expandBraces(pattern).map((expanded) => {
    const path = normalize(expanded || ".");
    const segments = path.split("/").map((text) => parseSegment(text, dot));
    if (path.startsWith("/")) segments[0] = { type: "literal", name: "/" };
    return segments.filter(({ type }, at) => type !== "any-depth" || segments[at - 1]?.type !== type);
  });
}

/** Whether the glob matches the whole path. Dot files count, since this is used to exclude. */
export function globMatches(segments: readonly Segment[], path: string): boolean {
  const names = path.split("/");
  if (path.startsWith("/")) names[0] = "/";
  let places = new Set([0]);
  const skipAnyDepth = (): void => {
    for (const place of places) if (segments[place]?.type === "any-depth") places.add(place + 1);
  };
  for (const name of names) {
    skipAnyDepth();
    const next = new Set<number>();
    for (const place of places) {
      const segment = segments[place];
      if (segment?.type === "any-depth") next.add(place);
      else if (segment?.type === "literal" ? segment.name === name : segment?.matches(name)) next.add(place + 1);
    }
    places = next;
  }
  skipAnyDepth();
  return places.has(segments.length);
}

function parseSegment(text: string, dot: boolean): Segment {
  if (text === "**") return { type: "any-depth" };
  if (!/[*?[]/.test(text)) return { type: "literal", name: text };
  const showsDotFiles = dot || text.startsWith(".");
  const test = /[?[]/.test(text) ? fullSyntaxTest(text) : starsTest(text);
  return { type: "wild", matches: (name) => name === text || ((showsDotFiles || name[0] !== ".") && test(name)) };
}

/** The usual case, which needs neither micromatch loaded nor any backtracking. */
function starsTest(text: string): (name: string) => boolean {
  const [first, ...middle] = text.split("*");
  const last = middle.pop() as string;
  return (name) => {
    if (!name.startsWith(first) || !name.endsWith(last)) return false;
    let at = first.length;
    for (const part of middle) {
      at = name.indexOf(part, at);
      if (at < 0) return false;
      at += part.length;
    }
    return at <= name.length - last.length;
  };
}

/** A regular expression backtracks once for each star, so their number is bounded. */
const MAX_STARS = 6;

function fullSyntaxTest(text: string): (name: string) => boolean {
  const stars = text.replace(/\*+/g, "*");
  if (stars.split("*").length - 1 > MAX_STARS) {
    throw new RangeError(
      `The glob ${text} has more than the limit of ${MAX_STARS} stars in a name that also uses ? or [].`,
    );
  }
  // micromatch gives these a meaning too; here they stand for themselves. It also spells [!a] as [^a].
  const escaped = stars.replace(/\[[!^]?\]?[^\]]*\]|[()|!+@{}"$^\\[\]]/g, (part) =>
    part.length > 1 ? part.replace(/^\[!/, "[^") : `\\${part}`,
  );
  const expression = micromatch().makeRe(escaped, { dot: true, nobrace: true, noextglob: true, nonegate: true });
  return (name) => expression.test(name);
}

function expandBraces(pattern: string): string[] {
  if (!pattern.includes("{")) return [pattern];
  if (countExpansions(pattern) > MAX_BRACE_EXPANSIONS) {
    throw new RangeError(
      `The braces of ${pattern.slice(0, 80)} give more than the limit of ${MAX_BRACE_EXPANSIONS} globs. Use * instead.`,
    );
  }
  // Quotes, parentheses, dollars and backslashes would keep the braces near them from expanding.
  const escaped = pattern.replace(/["'`()$\\]/g, "\\$&");
  return micromatch().braces(escaped, { expand: true, nodupes: true, rangeLimit: MAX_BRACE_EXPANSIONS });
}

/** Counted before expanding, since the result can be too large to hold. */
function countExpansions(pattern: string): number {
  const open = [{ done: 0, current: 1 }];
  for (const [token, from, to] of pattern.matchAll(/\{(-?\d+|[^{},])\.\.(-?\d+|[^{},])(?:\.\.-?\d+)?\}|[{},]/g)) {
    const top = open[open.length - 1];
    const ordinal = (end: string): number => (/\d/.test(end) ? Number(end) : end.charCodeAt(0));
    if (from !== undefined) top.current *= Math.abs(ordinal(to) - ordinal(from)) + 1;
    else if (token === "{") open.push({ done: 0, current: 1 });
    else if (open.length > 1 && token === ",") Object.assign(top, { done: top.done + top.current, current: 1 });
    else if (open.length > 1) {
      open.pop();
      open[open.length - 1].current *= top.done + top.current;
    }
  }
  return open.reduce((product, { done, current }) => product * (done + current), 1);
}

function micromatch(): typeof Micromatch {
  return loadModule("micromatch");
}
