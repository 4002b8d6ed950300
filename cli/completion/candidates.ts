// What the last word of a command line could become.
import { FLAG_ENTRIES, type Flag, longNames } from "../flags.ts";
import { targetsFor } from "./targets.ts";

export interface Candidate {
  word: string;
  description?: string;
}

export interface Completion {
  /** Paths are left to the shell. */
  kind: "words" | "files" | "folders";
  candidates: Candidate[];
}

/** `words` are unquoted, and without the program's name. */
export async function complete(words: readonly string[]): Promise<Completion> {
  const word = words[words.length - 1];
  const before = words.slice(0, -1);
  const offer = (candidates: Candidate[]): Completion => ({
    kind: "words",
    candidates: candidates.filter((candidate) => candidate.word.startsWith(word)),
  });
  if (before.includes("--") || /^[A-Za-z_]\w*=/.test(word)) return { kind: "files", candidates: [] };

  const awaiting = flagAwaitingValue(before.at(-1) ?? "");
  const joined = awaiting ? "" : (/^--[^=]+=/.exec(word)?.[0] ?? "");
  const flag = awaiting ?? longFlag(joined.slice(0, -1));
  if (flag === undefined) return offer(word.startsWith("-") ? flagCandidates(word) : await targetsFor(before, word));
  if (flag.value === "FILE" || flag.value === "DIR")
    return { kind: flag.value === "DIR" ? "folders" : "files", candidates: [] };
  const values: Candidate[] =
    flag.value === "TARGET"
      ? await targetsFor(awaiting ? before.slice(0, -1) : before, word.slice(joined.length))
      : (flag.choices ?? []).map((choice) => ({ word: choice }));
  return offer(values.map((value) => ({ ...value, word: joined + value.word })));
}

function longFlag(written: string): Flag | undefined {
  return FLAG_ENTRIES.find((entry) => longNames(entry).includes(written))?.[1];
}

/** The flag whose value the next word is, as after `--file` or `-kC`. */
function flagAwaitingValue(previous: string): Flag | undefined {
  const letters = /^-[^-]/.test(previous) ? [...previous.slice(1)] : [];
  const shorts = letters.map((letter) => FLAG_ENTRIES.find(([, { short }]) => short === letter)?.[1]);
  // In `-j4` the value has been given.
  const flag = shorts.slice(0, -1).some((each) => each?.value) ? undefined : (shorts.at(-1) ?? longFlag(previous));
  return flag?.value !== undefined && !flag.optional ? flag : undefined;
}

function flagCandidates(word: string): Candidate[] {
  return FLAG_ENTRIES.flatMap(([name, { short, help }]) => [
    ...(short && !word.startsWith("--") ? [{ word: `-${short}`, description: help }] : []),
    { word: `--${name}`, description: help },
  ]);
}
