// Patterns for `case` and for file names: the wildcards stay bare, and all else is quoted.
import { word } from "./placeholders.ts";

/** A script's value in it is always literal. */
export function patternText(pattern: string): string {
  // `**` would mean more than `*` in zsh alone.
  const parts = pattern.replace(/\*+/g, "*").split(/([*?]|\[!?[\w.-]+\])/);
  const text = parts.map((part, at) => (at % 2 === 1 || part === "" ? part : word(part))).join("");
  return text === "" || text === "esac" ? `'${text}'` : text;
}
