// What a folder of C or C++ holds: its translation units, its programs, and the flags that they need.
import { posix } from "node:path";
import { parentOf } from "../../core/files/paths.ts";
import type { Folder } from "./folder.ts";

export interface CProject {
  /** To be compiled, the mains among them. */
  sources: string[];
  /** Source files that others `#include`. */
  included: string[];
  mains: string[];
  includeFolders: string[];
  libraries: string[];
}

const SOURCE = /\.(?:c|cc|cpp|cxx)$/;
const HEADER = /\.(?:h|hh|hpp|hxx|inc|inl|ipp|tpp)$/;
const COMMENT_OR_STRING = /\/\*[\s\S]*?\*\/|\/\/.*|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)'/g;
const MAIN = /(?:\b(?:int|void|auto)\s+|^)main\s*\([^(){};]*\)[^(){};]*\{/m;
const INCLUDE = /^[ \t]*#[ \t]*include[ \t]*([<"])([^">\n]+)/gm;
const LIBRARIES = {
  "-lm": ["math.h", "tgmath.h", "complex.h"],
  "-pthread": ["pthread.h", "threads.h", "thread", "future"],
};
/** A project's own header of such a name must not hide the system's. */
const STANDARD =
  /^(?:assert|ctype|errno|float|limits|locale|math|signal|std\w+|strings?|time|unistd|endian|features|error|sched|sys\/\w+)\.h$/;

export function surveyC(folder: Folder): CProject | undefined {
  const candidates = folder.files.filter((file) => SOURCE.test(file));
  if (candidates.length === 0) return undefined;
  const byName = new Map<string, string[]>();
  for (const file of folder.files)
    byName.set(posix.basename(file), [...(byName.get(posix.basename(file)) ?? []), file]);
  const included = new Set<string>();
  const includeFolders = new Set<string>();
  const systemHeaders = new Set<string>();
  const mains: string[] = [];
  for (const file of folder.files.filter((each) => SOURCE.test(each) || HEADER.test(each))) {
    const code = folder.read(file).replace(COMMENT_OR_STRING, (text) => (text[0] === "/" ? " " : text));
    if (SOURCE.test(file) && MAIN.test(code.replace(COMMENT_OR_STRING, '""'))) mains.push(file);
    for (const [, opening, name] of code.matchAll(INCLUDE)) {
      const namesakes = opening === "<" && STANDARD.test(name) ? [] : (byName.get(posix.basename(name)) ?? []);
      const beside = opening === '"' ? namesakes.find((path) => path === posix.join(parentOf(file), name)) : undefined;
      const [elsewhere] = namesakes
        .filter((path) => `/${path}`.endsWith(`/${name}`))
        .sort((a, b) => a.length - b.length);
      const found = beside ?? elsewhere;
      if (found === undefined) systemHeaders.add(name);
      else included.add(found);
      if (beside === undefined && found !== undefined) includeFolders.add(found.slice(0, -name.length - 1) || ".");
    }
  }
  return {
    sources: candidates.filter((file) => !included.has(file)),
    included: candidates.filter((file) => included.has(file)),
    mains: mains.filter((file) => !included.has(file)),
    includeFolders: [...includeFolders].sort(),
    libraries: Object.entries(LIBRARIES).flatMap(([flag, headers]) =>
      headers.some((name) => systemHeaders.has(name)) ? flag : [],
    ),
  };
}
