// Clang's JSON compilation database, from the commands on record.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { KeyId } from "../../core/engine/key.ts";
import { simpleCommandsOf } from "../../core/process/sh/lexer.ts";
import type { Context } from "../../rules/context.ts";
import { reachedFrom } from "../../rules/housekeeping/reach.ts";
import { Flag } from "../../rules/keys/catalogue.ts";
import type { CommandNote, RunNote } from "../../rules/run/note.ts";
import { compilationsOf } from "./compilers.ts";
import { Expander } from "./expander.ts";

export interface Entry {
  directory: string;
  file: string;
  arguments: string[];
  output?: string;
}

export interface Database {
  entries: Entry[];
  /** Words of compiler commands whose value is not known, each with a target that has it. */
  leftOut: Map<string, string>;
}

/** Rules that the targets do not lead to add the files that would otherwise be missing, such as the tests'. */
export function compilationDatabase(context: Context, targets: readonly KeyId[]): Database {
  const { graph, store, root } = context;
  const expander = new Expander(context.environment());
  const leftOut = new Map<string, string>();
  const entriesOf = (key: KeyId): Entry[] => {
    if ((graph.flags[key] & (Flag.RULED | Flag.ORPHAN)) !== Flag.RULED) return [];
    const onUnknown = (word: string): unknown => leftOut.set(word, leftOut.get(word) ?? context.describe(key));
    const commands = store.note<RunNote>(key)?.commands ?? [];
    return commands.flatMap((command) => entriesOfCommand(command, root.path, expander, onUnknown));
  };
  const reached = reachedFrom(graph, targets);
  const entries = [...reached].flatMap(entriesOf);
  const covered = new Set(entries.map(({ file }) => file));
  for (let key = 1; key < graph.size; key++) {
    if (!reached.has(key)) entries.push(...entriesOf(key).filter(({ file }) => !covered.has(file)));
  }
  // The same records give the same bytes, so an editor that watches the file is not disturbed.
  const unique = new Map(entries.map((entry) => [JSON.stringify([entry.file, entry]), entry]));
  return { entries: [...unique.keys()].sort().map((text) => unique.get(text) as Entry), leftOut };
}

function entriesOfCommand(
  { line, cwd = "." }: CommandNote,
  root: string,
  expander: Expander,
  onUnknown: (word: string) => unknown,
): Entry[] {
  const entries: Entry[] = [];
  // The latest first. A `cd` may have been inside parentheses, so the earlier ones are tried too.
  const folders = [resolve(root, cwd)];
  for (const words of simpleCommandsOf(line)) {
    const expanded = words.map((word) => expander.expand(word, line, folders[0]));
    const argv = expanded.flatMap((fields) => fields ?? []);
    if (argv[0] === "cd" && argv.length > 1) folders.unshift(resolve(folders[0], argv[argv.length - 1]));
    const compilations = compilationsOf(argv);
    if (compilations === undefined) continue;
    for (const [at, { raw }] of words.entries()) if (expanded[at] === undefined) onUnknown(raw);
    for (const { source, args, output } of compilations) {
      const directory = folders.find((folder) => existsSync(resolve(folder, source)));
      if (directory === undefined) continue;
      const file = resolve(directory, source);
      entries.push({ directory, file, arguments: args, output: output && resolve(directory, output) });
    }
  }
  return entries;
}
