// The folder that `--init` looks at, and what it makes of it.
import { type Dirent, existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { childOf } from "../../core/files/paths.ts";

export interface Draft {
  text: string;
  /** Completes "wrote Makefile.ts for …". */
  subject: string;
  advice: string;
}

/** These hold what other tools have made or fetched. */
const GENERATED = /^(?:build|dist)$|(?:^|\/)node_modules$/;
/** A folder with one of these is another tool's build tree or environment. */
const MARKERS = ["CMakeCache.txt", "meson-info", "pyvenv.cfg", "CACHEDIR.TAG"];

export class Folder {
  readonly root: string;
  readonly name: string;
  /** The name of the build file that is to be written. */
  readonly buildFile: string;
  /** Sorted, and without hidden ones. */
  readonly files: string[] = [];
  /** The folders that were not entered. */
  readonly skipped: string[] = [];

  constructor(root: string, buildFile: string) {
    this.root = root;
    this.name = basename(root);
    this.buildFile = buildFile;
    this.#enter(".");
    this.files.sort();
  }

  has(path: string): boolean {
    return existsSync(join(this.root, path));
  }

  /** Empty if it cannot be read: the build will say so. */
  read(path: string): string {
    try {
      return readFileSync(join(this.root, path), "utf8");
    } catch {
      return "";
    }
  }

  /** Globs that find these files, and those of their kinds that join them later. */
  globsFor(files: readonly string[], extensions: readonly string[]): string[] {
    const ending = extensions.length === 1 ? extensions[0] : `{${extensions.join(",")}}`;
    const tops = [...new Set(files.map((file) => file.slice(0, file.indexOf("/") + 1)))].sort();
    const isPlain = tops.every((top) => !/^!|[*?[\]{}\\]/.test(top));
    const found = isPlain ? tops.map((top) => `${top}${top && "**/"}*.${ending}`) : [`**/*.${ending}`];
    const inTheWay = this.skipped.filter((path) => !isPlain || tops.some((top) => top && path.startsWith(top)));
    return [...found, ...inTheWay.map((path) => `!${path}`)];
  }

  #enter(folder: string): void {
    const entries = this.#list(folder).filter(({ name }) => !name.startsWith("."));
    if (folder !== "." && entries.some(({ name }) => MARKERS.includes(name))) {
      this.skipped.push(folder);
      return;
    }
    for (const entry of entries) {
      const path = childOf(folder, entry.name);
      if (!entry.isDirectory()) this.files.push(path);
      else if (GENERATED.test(path)) this.skipped.push(path);
      else this.#enter(path);
    }
  }

  #list(folder: string): Dirent[] {
    try {
      return readdirSync(join(this.root, folder), { withFileTypes: true });
    } catch {
      this.skipped.push(folder);
      return [];
    }
  }
}

/** As TypeScript source, a line for each item if one line would be long. */
export function listOf(items: readonly string[], indent = ""): string {
  const texts = items.map((item) => JSON.stringify(item));
  const line = `[${texts.join(", ")}]`;
  return line.length <= 80 ? line : `[\n${texts.map((text) => `${indent}  ${text},\n`).join("")}${indent}]`;
}
