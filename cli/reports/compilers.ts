// Tells a run of a C-family compiler by its words, and which files it compiles.
import { basename } from "node:path";

export interface Compilation {
  source: string;
  /** From the compiler on, without the other sources. */
  args: string[];
  output: string | undefined;
}

const COMPILER =
  /^(?:.+-)?(?:(?:g|t|em|nv|hip|mpi)?cc|(?:c|g|clang|em|mpic)\+\+|clang|mpicxx|icp?[cx])(?:-[\w.]*\d|-posix|-win32)?$/;
/** These run the command that follows their own options. */
const WRAPPERS = new Set(["ccache", "sccache", "distcc", "icecc", "env", "nice", "time", "timeout"]);
const SOURCE = /\.(?:c|cc|cp|cpp|cxx|c\+\+|C|cppm|ixx|m|mm|cu|hip|S)$/;
const TAKES_A_PATH = new Set(["-o", "-MF", "-MT", "-MQ", "-include", "-imacros", "-I", "-isystem", "-iquote", "-D"]);
const ONLY_PREPROCESSES = new Set(["-E", "-M", "-MM"]);

/** Undefined if it is not a compiler at work. */
export function compilationsOf(argv: readonly string[]): Compilation[] | undefined {
  const isCompiler = (word: string): boolean => COMPILER.test(basename(word));
  const start = WRAPPERS.has(basename(argv[0] ?? "")) ? Math.max(0, argv.findIndex(isCompiler)) : 0;
  const args = argv.slice(start);
  const output = args.includes("-o") ? args[args.lastIndexOf("-o") + 1] : undefined;
  // Any program that is used as a compiler is taken for one: `zig cc`, or a script of the project's.
  const makesObject = args.includes("-c") && /\.o(?:bj)?$/.test(output ?? "");
  if (!(makesObject || isCompiler(args[0] ?? "")) || args.some((arg) => ONLY_PREPROCESSES.has(arg))) return undefined;
  const isSource = (arg: string, at: number): boolean =>
    at > 0 && SOURCE.test(arg) && !/^[-@]/.test(arg) && !TAKES_A_PATH.has(args[at - 1]);
  const sources = args.filter(isSource);
  // A link: its unknown words are of no concern.
  if (sources.length === 0 && !args.includes("-c")) return undefined;
  return sources.map((source) => ({
    source,
    args: args.filter((arg, at) => arg === source || !isSource(arg, at)),
    output,
  }));
}
