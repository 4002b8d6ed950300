// Removes outputs.
// Only what tcmake made and is unchanged since goes, never through a symlink, and a folder only once it is empty.
import { chmodSync, lstatSync, readdirSync, rmdirSync, type Stats, unlinkSync } from "node:fs";
import { ancestorsOf, childOf, parentOf } from "../../core/files/paths.ts";
import { firstFew } from "../../core/wording.ts";
import type { Context } from "../context.ts";
import { Flag, KeyKind } from "../keys/catalogue.ts";
import { isScaffold, makerOf, setFlag } from "../keys/makers.ts";
import { forgetFiles, type MadeFile } from "./made-files.ts";

export interface Tally {
  files: string[];
  folders: string[];
  /** `why` completes "kept PATH: …". */
  kept: { path: string; why: string }[];
  /** Whether the system refused something. */
  failed: boolean;
}

/** With them go the folders made for them, and any of `scaffolds`, once empty. A read-only build only tells what would go. */
export function removeOutputs(context: Context, files: readonly MadeFile[], scaffolds: readonly string[] = []): Tally {
  return new Removal(context).run(files, scaffolds);
}

class Removal {
  readonly #context: Context;
  readonly #tally: Tally = { files: [], folders: [], kept: [], failed: false };
  readonly #gone = new Set<string>();
  /** What is kept and the folders above it, which need no word of their own. */
  readonly #explained = new Set<string>();
  /** From a folder to the outermost symlink on the way to it. */
  readonly #links = new Map<string, string | undefined>();

  constructor(context: Context) {
    this.#context = context;
  }

  run(files: readonly MadeFile[], scaffolds: readonly string[]): Tally {
    const { graph } = this.#context;
    const parents = new Set(files.map(({ path }) => parentOf(path)));
    const above = [...parents].flatMap((parent) => [...ancestorsOf(parent), parent]);
    const folders = new Set([...scaffolds, ...above.filter((folder) => isScaffold(graph, folder))]);
    for (const file of files.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
      this.#attempt(file.path, (stats) => {
        // A folder with recorded entries is judged by those.
        const why = this.#reasonToKeep(file, stats.isDirectory() && parents.has(file.path));
        if (why !== undefined) this.#keep(file.path, why);
        else if (stats.isDirectory()) folders.add(file.path);
        else this.#remove(file.path, unlinkSync, this.#tally.files);
      });
    }
    for (const folder of [...folders].sort().reverse()) {
      this.#attempt(folder, (stats) => stats.isDirectory() && this.#removeIfEmpty(folder));
      if (this.#gone.has(folder) && isScaffold(graph, folder))
        setFlag(graph, graph.find(KeyKind.FOLDER, folder), Flag.SCAFFOLD, false);
    }
    forgetFiles(
      graph,
      files.filter(({ path }) => this.#gone.has(path)),
    );
    return this.#tally;
  }

  /** Calls `work` if something is there, and no symlink leads to it. */
  #attempt(path: string, work: (stats: Stats) => unknown): void {
    try {
      const stats = this.#statsOf(path);
      const link = stats && this.#linkTo(parentOf(path));
      if (stats === undefined) this.#gone.add(path);
      else if (link === undefined) work(stats);
      else if (!this.#explained.has(link)) this.#keep(link, "it is a symlink, and tcmake removes nothing through one");
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === undefined) throw error;
      this.#keep(path, `it cannot be removed (${code}). Check the permissions of its folder`);
      this.#tally.failed = true;
    }
  }

  #reasonToKeep({ path, key, maker, value }: MadeFile, mayDiffer: boolean): string | undefined {
    const { graph, disk } = this.#context;
    if (Number.isNaN(value)) return "its rule did not finish, so it may not be tcmake's";
    const file = graph.find(KeyKind.FILE, path);
    const isSource = file !== 0 && graph.flags[file] === 0;
    if (!(graph.flags[maker] & Flag.RULED) || (graph.flags[maker] & Flag.ORPHAN && isSource))
      return "its rule is gone, and the build has used what it made as a source";
    return mayDiffer || disk.measureNow(key).value === value ? undefined : "it has changed since tcmake made it";
  }

  #removeIfEmpty(folder: string): void {
    const names = readdirSync(this.#context.root.absolute(folder)).sort();
    const left = names.map((name) => childOf(folder, name)).filter((path) => !this.#gone.has(path));
    const { graph } = this.#context;
    const isForeign = (path: string): boolean =>
      !this.#explained.has(path) && !isScaffold(graph, path) && makerOf(graph, path) === 0;
    const foreign = left.filter(isForeign);
    if (left.length === 0) this.#remove(folder, rmdirSync, this.#tally.folders);
    else if (foreign.length > 0) {
      this.#keep(folder, `it holds ${firstFew(foreign, 1)}, which no rule is known to have made`);
    }
  }

  #remove(path: string, remove: (absolute: string) => void, into: string[]): void {
    if (!this.#context.workspace.options.readOnly) {
      const relock = this.#unlock(parentOf(path));
      try {
        remove(this.#context.root.absolute(path));
      } finally {
        relock?.();
      }
    }
    this.#gone.add(path);
    into.push(path);
  }

  /** Nothing can be taken out of a read-only folder, so one that a rule made is opened. Gives what undoes that. */
  #unlock(folder: string): (() => void) | undefined {
    const { graph, root } = this.#context;
    const mode = makerOf(graph, folder) === 0 ? undefined : this.#statsOf(folder)?.mode;
    if (mode === undefined || mode & 0o200) return undefined;
    chmodSync(root.absolute(folder), mode | 0o200);
    return () => chmodSync(root.absolute(folder), mode);
  }

  #keep(path: string, why: string): void {
    this.#tally.kept.push({ path, why });
    for (const each of [...ancestorsOf(path), path]) this.#explained.add(each);
  }

  #linkTo(folder: string): string | undefined {
    if (folder === "." || folder === "/") return undefined;
    if (!this.#links.has(folder)) {
      const outer = this.#linkTo(parentOf(folder));
      this.#links.set(folder, outer ?? (this.#statsOf(folder)?.isSymbolicLink() ? folder : undefined));
    }
    return this.#links.get(folder);
  }

  #statsOf(path: string): Stats | undefined {
    try {
      return lstatSync(this.#context.root.absolute(path), { throwIfNoEntry: false });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOTDIR") return undefined;
      throw error;
    }
  }
}
