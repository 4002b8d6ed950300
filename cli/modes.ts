// The flags that make tcmake do something other than a plain build. Each is a file under modes/, loaded when it is used.
import { type Arguments, UsageError } from "./arguments.ts";
import type { FlagName } from "./flags.ts";
import type { Output } from "./output.ts";
import type { Request } from "./request.ts";

/** Both give the exit status. */
export type Errand = (parsed: Arguments, output: Output) => number | Promise<number>;
export type Mode = (request: Request) => Promise<number>;

type Table<Entry> = Partial<Record<FlagName, () => Promise<Entry>>>;

/** These need no build file. */
export const ERRANDS: Table<Errand> = {
  help: async () => (await import("./modes/help.ts")).showHelp,
  version: async () => (await import("./modes/help.ts")).showVersion,
};

export const MODES: Table<Mode> = {
  watch: async () => (await import("./modes/watch.ts")).watchTargets,
  list: async () => (await import("./modes/list.ts")).list,
};

export function chosen<Entry>(table: Table<Entry>, flags: Arguments["flags"]): (() => Promise<Entry>) | undefined {
  const [name, other] = (Object.keys(table) as FlagName[]).filter((flag) => flags[flag] !== undefined);
  if (other !== undefined && name !== "help")
    throw new UsageError(`--${name} and --${other} cannot be used together. Run one, then the other.`);
  return name && table[name];
}
