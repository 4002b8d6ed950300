// A rule's outputs through one run: cleared before it, recorded after its success, removed after its failure.

import { lstatSync, rmdirSync, rmSync } from "node:fs";
import { after, type Eventually } from "../../core/engine/eventually.ts";
import { Edge, type Edges, type KeyId, UNKNOWN } from "../../core/engine/key.ts";
import { NO_EDGES, Trail } from "../../core/engine/trail.ts";
import type { Moment } from "../../core/files/clock.ts";
import { ancestorsOf, isWithin, parentOf, type Root } from "../../core/files/paths.ts";
import { entryAt, targetAt } from "../../core/files/probe.ts";
import { NO_STAMP, type Status, statusOf } from "../../core/files/stamp.ts";
import { entriesUnder } from "../../core/files/tree.ts";
import { makeFolders } from "../../core/files/write.ts";
import type { Context } from "../context.ts";
import { RuleError } from "../errors.ts";
import { KeyKind } from "../keys/catalogue.ts";
import { keysOf } from "../keys/edges.ts";
import { markScaffold, outputCount, recordedOutputs, setMaker } from "../keys/makers.ts";
import type { RuleMatch } from "../rule.ts";
import { Clearing, unlockFolders } from "./clearing.ts";
import type { JobOutputs } from "./job.ts";
import type { Run } from "./run.ts";

interface Attempt {
  clearing: Clearing;
  began: Moment;
  madeFolders: string[];
  /** Each output, with the maker that it had before. */
  makers: [output: KeyId, maker: KeyId][];
}

export class Outputs implements JobOutputs {
  readonly #context: Context;
  readonly #key: KeyId;
  readonly #match: RuleMatch;
  /** Set while an attempt has the outputs to itself. */
  #attempt: Attempt | undefined;

  constructor(context: Context, key: KeyId, match: RuleMatch) {
    this.#context = context;
    this.#key = key;
    this.#match = match;
  }

  prepare(): void {
    const { graph, root, disk, workspace } = this.#context;
    const { outs, rule } = this.#match;
    const clearing = new Clearing(this.#context, this.#key, recordedOutputs(graph, this.#key));
    const keys = outs.map((out, at) => (at === 0 ? this.#key : graph.intern(KeyKind.OUTPUT, out)));
    const attempt: Attempt = {
      clearing,
      began: disk.clock.now(),
      madeFolders: [],
      makers: keys.map((key) => [key, graph.maker[key]]),
    };
    this.#attempt = attempt;
    workspace.noteStarted(outs);
    clearing.clearAbove(outs);
    if (!rule.options.keepOutputs) clearing.clear(outs);
    for (const key of keys) setMaker(graph, key, this.#key);
    for (const out of outs) {
      const first = makeFolderFor(root, out);
      if (first === undefined) continue;
      const made = ancestorsOf(out).filter((folder) => isWithin(root.absolute(folder), first));
      for (const folder of made) markScaffold(graph, folder);
      attempt.madeFolders.push(...made);
    }
  }

  claim(path: string): void {
    const { graph, workspace } = this.#context;
    const key = graph.intern(KeyKind.OUTPUT, path);
    this.#attempt?.makers.push([key, 0]);
    workspace.noteStarted([this.#match.out, path]);
    setMaker(graph, key, this.#key);
  }

  collect(run: Run): Eventually<Edges> {
    const { graph, disk } = this.#context;
    const { outs, rule } = this.#match;
    const former = recordedOutputs(graph, this.#key).map(([key]) => key);
    const [first] = outs.map((out, at) => this.#checkMade(run, out, rule.outputs[at].isDirectory));
    for (const path of run.produced) this.#checkMade(run, path, undefined);
    // With keepOutputs, what an earlier run produced is still there, and still this rule's.
    const kept = rule.options.keepOutputs && outputCount(graph, this.#key) > 0 ? former : [];
    let edges: Eventually<Edges>;
    if (outs.length + run.produced.size + kept.length === 1 && first.own.isFile()) {
      graph.set("stamp", this.#key, NO_STAMP);
      edges = after(disk.refresh(this.#key, first), () => NO_EDGES);
    } else edges = this.#collectEntries(run, [...outs, ...run.produced, ...kept.map((key) => graph.name(key))]);
    if (run.byProducts.size > 0) edges = after(edges, (made) => this.#collectByProducts(run).then(() => made));
    return after(edges, (made) => {
      const current = made === NO_EDGES ? undefined : new Set(keysOf(made.edges));
      for (const key of former) if (!current?.has(key)) this.#disown(key);
      this.#attempt?.clearing.settle();
      this.#attempt = undefined;
      return made;
    });
  }

  discard(run: Run): Edges {
    const { graph, disk } = this.#context;
    const { edges, values } = graph.edgesOf(this.#key);
    const count = outputCount(graph, this.#key);
    const former: Edges = { edges: edges.subarray(0, count), values: values.subarray(0, count) };
    // A failed rule leaves no output, even if it failed before doing anything. A mere try at a pattern leaves things alone.
    if (this.#attempt === undefined && run.task.firm && !this.#context.stopping) this.#tryPrepare();
    const attempt = this.#attempt;
    this.#attempt = undefined;
    if (attempt === undefined || this.#match.rule.options.keepOutputs) return former;

    // Only once the way was clear is whatever stands there now the action's own.
    if (attempt.clearing.isComplete) this.#removeMade(run, attempt);
    for (const [key] of recordedOutputs(graph, this.#key)) this.#disown(key);
    // What is put back is what it was before: the user's, or an output that they edited.
    const restored = attempt.clearing.restore();
    for (const [key, maker] of attempt.makers) {
      setMaker(graph, key, restored.has(graph.name(key)) ? maker : 0);
      // Its value may be that of their edit, which must not pass for what the rule made.
      disk.accept(key, { value: UNKNOWN, stamp: NO_STAMP });
    }
    if (!run.task.firm) for (const folder of attempt.madeFolders) this.#context.triedFolders.add(folder);
    return NO_EDGES;
  }

  /** An edge for everything at and beneath these paths. */
  async #collectEntries(run: Run, tops: readonly string[]): Promise<Edges> {
    const { graph, root, disk, engine } = this.#context;
    const paths = new Set(tops.flatMap((path) => entriesUnder(root, path)));
    const keys = Array.from(paths, (path) => graph.intern(KeyKind.OUTPUT, path));
    const values = await Promise.all(keys.map(async (key) => disk.refresh(key)));
    const trail = new Trail();
    trail.add(keys, Edge.OUTPUT);
    for (const [at, key] of keys.entries()) {
      trail.values[at] = values[at];
      if (!this.#isBystander(run, key)) setMaker(graph, key, this.#key);
    }
    for (const path of paths) if (path !== this.#match.out) engine.forget(graph.find(KeyKind.FILE, path));
    return trail;
  }

  /**
   * Whether it is a file that was already in a folder which the rule does not start empty, and that the rule has never
   * written. It is part of the folder's value, but not tcmake's to delete.
   */
  #isBystander({ produced }: Run, output: KeyId): boolean {
    const { graph, disk } = this.#context;
    const { outs, rule } = this.#match;
    const path = graph.name(output);
    if (graph.maker[output] === this.#key || outs.includes(path) || produced.has(path)) return false;
    const wasCleared = !rule.options.keepOutputs && outs.some((out) => isWithin(path, out));
    if (wasCleared || this.#attempt === undefined || this.#isNew(path, this.#attempt)) return false;
    return disk.statusOf(output)?.own.isDirectory() === false;
  }

  /** A by-product is hidden from globs and can be cleaned up, but its loss does not rerun the rule. */
  async #collectByProducts(run: Run): Promise<void> {
    const { graph, disk } = this.#context;
    for (const path of run.byProducts) {
      if (run.owns(path)) continue;
      const key = graph.intern(KeyKind.OUTPUT, path);
      await disk.refresh(key);
      setMaker(graph, key, this.#key);
    }
  }

  #removeMade({ produced }: Run, attempt: Attempt): void {
    const { root } = this.#context;
    const isNew = (path: string): boolean => this.#isNew(path, attempt);
    const products = [...produced].filter(isNew);
    for (const out of this.#match.outs) removeTree(root, out);
    for (const product of products) {
      // What an action calls its product may be a folder that holds other things too.
      for (const path of entriesUnder(root, product).reverse().filter(isNew)) remove(root.absolute(path));
    }
  }

  /** Whether it has been made or changed since the attempt began. */
  #isNew(path: string, { began }: Attempt): boolean {
    const { root, disk } = this.#context;
    const status = statusOf(root.absolute(path));
    return status !== undefined && !disk.clock.unchangedSince({ ...status, target: undefined }, began);
  }

  #tryPrepare(): void {
    try {
      this.prepare();
    } catch {
      // The failure that is being handled is the one to report.
    }
  }

  #disown(output: KeyId): void {
    const { graph } = this.#context;
    if (output !== this.#key && graph.maker[output] === this.#key) setMaker(graph, output, 0);
  }

  #checkMade(run: Run, path: string, isDirectory: boolean | undefined): Status {
    const status = statusOf(this.#context.root.absolute(path));
    if (status === undefined) {
      const remedy = isDirectory === undefined ? "produces() names it" : remedyForUnmade(run, isDirectory);
      throw new RuleError(`The rule finished without making ${path}${isDirectory ? "/" : ""}. ${remedy}.`);
    }
    if (isDirectory === undefined || status.own.isDirectory() === isDirectory || status.own.isSymbolicLink())
      return status;
    throw new RuleError(
      isDirectory
        ? `The rule made ${path} as a file, but its output ends in "/". Remove the "/".`
        : `The rule made ${path} as a directory. To make a whole directory, end the output with "/": "${path}/".`,
    );
  }
}

function remedyForUnmade(run: Run, isDirectory: boolean): string {
  if (isDirectory) return "The action has to create the directory, even if it stays empty";
  const how =
    run.commands.length === 0
      ? "It ran no command: write one as $`…`, or save text with writeText(out, text)"
      : "Have a command write to out, which is a path from the project root";
  return `${how}. If it is not meant to be a file, declare it with phony()`;
}

/** Gives the first folder that it had to create. */
function makeFolderFor(root: Root, out: string): string | undefined {
  try {
    return makeFolders(root.absolute(parentOf(out)));
  } catch (error) {
    const isInTheWay = (path: string): boolean => entryAt(path) !== undefined && !targetAt(path)?.isDirectory();
    const obstacle = ancestorsOf(out).find((folder) => isInTheWay(root.absolute(folder)));
    if (obstacle === undefined) throw error;
    throw new RuleError(`${obstacle} is in the way of ${out}: it is no folder. Move it, or put the output elsewhere.`);
  }
}

/** A folder that still holds something stays. */
function remove(path: string): void {
  try {
    if (lstatSync(path).isDirectory()) rmdirSync(path);
    else rmSync(path, { force: true });
  } catch {
    // What cannot be removed does not match any record, so it is never taken for a finished output.
  }
}

function removeTree(root: Root, path: string): void {
  const attempt = (work: () => void): void => {
    try {
      work();
    } catch {
      // As in `remove`.
    }
  };
  attempt(() => unlockFolders(root, entriesUnder(root, path)));
  attempt(() => rmSync(root.absolute(path), { recursive: true, force: true }));
}
