// Makes way for a rule. Only a file that tcmake made, and that is unchanged since, is deleted. Any other is moved under the
// state folder: put back if the rule fails, dropped if the rule makes the same bytes, and otherwise kept.

import { chmodSync, cpSync, readlinkSync, renameSync, rmdirSync, rmSync, unlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Graph } from "../../core/engine/graph.ts";
import { Edge, type Fingerprint, type KeyId } from "../../core/engine/key.ts";
import { digestOfFileSync } from "../../core/files/hash.ts";
import { ancestorsOf, isWithin, parentOf, type Root } from "../../core/files/paths.ts";
import { entryAt } from "../../core/files/probe.ts";
import { entriesUnder } from "../../core/files/tree.ts";
import { makeFolders } from "../../core/files/write.ts";
import type { Context } from "../context.ts";
import { KeyKind } from "../keys/catalogue.ts";
import { makerOf, markScaffold, setMaker } from "../keys/makers.ts";

export class Clearing {
  /** Whether nothing is left in the way. */
  isComplete = false;
  readonly #context: Context;
  readonly #maker: KeyId;
  readonly #made: Map<string, [KeyId, Fingerprint]>;
  /** From a path to where its file is kept. */
  readonly #displaced = new Map<string, string>();

  /** `made` is what the record of `maker` says it made. */
  constructor(context: Context, maker: KeyId, made: readonly [KeyId, Fingerprint][]) {
    this.#context = context;
    this.#maker = maker;
    this.#made = new Map(made.map((output) => [context.graph.name(output[0]), output]));
  }

  clear(outs: readonly string[]): void {
    const { root, graph } = this.#context;
    for (const out of outs) {
      const entries = entriesUnder(root, out);
      unlockFolders(root, entries);
      for (const path of entries.reverse()) this.#clearEntry(path, true);
    }
    const produced = [...this.#made].filter(([path]) => !outs.some((out) => isWithin(path, out)));
    for (const [path] of produced.reverse()) {
      // Another rule may make it by now.
      // And a folder of the old outputs that has become a symlink leads to someone else's files.
      const isOurs = [0, this.#maker].includes(makerOf(graph, path)) && !this.#context.rules.isNamed(path);
      if (isOurs && !this.#isBehindNewLink(path)) this.#clearEntry(path, false);
    }
    this.isComplete = true;
  }

  /** What a rule that is gone left where the folders of these outputs belong. A folder stays, and is nobody's. */
  clearAbove(outs: readonly string[]): void {
    const { graph, root, rules } = this.#context;
    for (const folder of outs.flatMap(ancestorsOf)) {
      const maker = makerOf(graph, folder);
      if (maker === 0 || rules.covers(folder)) continue;
      const stats = entryAt(root.absolute(folder));
      // A rule that is still there may produce the folder, or a link to it.
      if (!stats?.isFile() && rules.covers(graph.name(maker))) continue;
      if (stats?.isDirectory()) markScaffold(graph, folder);
      else if (isAsMade(this.#context, folder, undefined)) unlinkSync(root.absolute(folder));
      for (const kind of [KeyKind.FILE, KeyKind.OUTPUT]) setMaker(graph, graph.find(kind, folder), 0);
    }
  }

  /** After the rule has succeeded. */
  settle(): void {
    for (const [path, kept] of this.#displaced) {
      if (isDispensable(kept, this.#context.root.absolute(path))) this.#drop(kept);
      else this.#context.displaced.set(path, kept);
    }
  }

  /** After the rule has failed. Gives the paths that are back. */
  restore(): Set<string> {
    const restored = new Set<string>();
    for (const [path, kept] of this.#displaced) {
      try {
        move(kept, this.#context.root.absolute(path));
        restored.add(path);
        this.#drop(kept);
      } catch {
        this.#context.displaced.set(path, kept);
      }
    }
    return restored;
  }

  #clearEntry(path: string, isInTheWay: boolean): void {
    const absolute = this.#context.root.absolute(path);
    const stats = entryAt(absolute);
    if (stats === undefined) return;
    if (stats.isDirectory()) {
      if (isInTheWay || entriesUnder(this.#context.root, path).length === 1) rmdirSync(absolute);
    } else if (isAsMade(this.#context, path, this.#made.get(path))) unlinkSync(absolute);
    else {
      const kept = join(this.#context.workspace.displacedFolder(), path.replace(/(?<=^|\/)\.\.(?=\/)/g, "parent"));
      move(absolute, kept);
      this.#displaced.set(path, kept);
    }
  }

  #isBehindNewLink(path: string): boolean {
    for (let folder = parentOf(path); this.#made.has(folder); folder = parentOf(folder)) {
      if (entryAt(this.#context.root.absolute(folder))?.isSymbolicLink()) return true;
    }
    return false;
  }

  /** With the folders that held only it. */
  #drop(kept: string): void {
    rmSync(kept, { force: true });
    try {
      const { stateDir } = this.#context.workspace;
      for (let folder = dirname(kept); folder !== stateDir; folder = dirname(folder)) rmdirSync(folder);
    } catch {
      // This one holds more.
    }
  }
}

/** Whether the file is as a rule made it: this rule, by `made`, or else one that used to make it. */
export function isAsMade({ graph, disk }: Context, path: string, made: [KeyId, Fingerprint] | undefined): boolean {
  const [key, value] = made ?? formerRecord(graph, path) ?? [];
  return key !== undefined && graph.maker[key] !== 0 && disk.measureNow(key).value === value;
}

/** As the last rule to make the path recorded it. */
function formerRecord(graph: Graph, path: string): [KeyId, Fingerprint] | undefined {
  const output = graph.find(KeyKind.OUTPUT, path);
  const maker = graph.maker[output];
  for (let at = graph.edgeStart[maker], end = at + graph.edgeCount[maker]; maker !== 0 && at < end; at++) {
    if (graph.edges[at] & Edge.OUTPUT && (graph.edges[at] & Edge.KEY) === output) return [output, graph.edgeValues[at]];
  }
  const file = graph.find(KeyKind.FILE, path);
  return file !== 0 && graph.maker[file] === file ? [file, graph.value[file]] : undefined;
}

/** Takes a tree's entries. Nothing can be taken out of a read-only folder, as an unpacked archive may hold. */
export function unlockFolders(root: Root, entries: readonly string[]): void {
  for (const folder of new Set(entries.slice(1).map(parentOf))) {
    const stats = entryAt(root.absolute(folder));
    if (stats?.isDirectory() && !(stats.mode & 0o200)) chmodSync(root.absolute(folder), stats.mode | 0o700);
  }
}

function isDispensable(kept: string, made: string): boolean {
  const [old, now] = [entryAt(kept), entryAt(made)];
  if (old?.isSymbolicLink()) return now?.isSymbolicLink() === true && readlinkSync(kept) === readlinkSync(made);
  if (!old?.isFile()) return false;
  return (
    old.size === 0 ||
    (now?.isFile() === true && old.size === now.size && digestOfFileSync(kept) === digestOfFileSync(made))
  );
}

function move(from: string, to: string): void {
  makeFolders(dirname(to));
  try {
    renameSync(from, to);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EXDEV") throw error;
    cpSync(from, to, { preserveTimestamps: true, verbatimSymlinks: true });
    unlinkSync(from);
  }
}
