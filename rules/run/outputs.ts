// A rule's outputs through one run: cleared before it, recorded after its success, removed after its failure.
import { lstatSync, rmdirSync, rmSync } from "node:fs";
import { Edge, type Edges, type Fingerprint, type KeyId, UNKNOWN } from "../../core/engine/key.ts";
import { NO_EDGES, Trail } from "../../core/engine/trail.ts";
import type { Moment } from "../../core/files/clock.ts";
import { fingerprintOf } from "../../core/files/hash.ts";
import { ancestorsOf, isWithin, parentOf } from "../../core/files/paths.ts";
import { NO_STAMP, statusOf } from "../../core/files/stamp.ts";
import { entriesUnder } from "../../core/files/tree.ts";
import { makeFolders } from "../../core/files/write.ts";
import type { Context } from "../context.ts";
import { RuleError } from "../errors.ts";
import { DIRECTORY, Flag, KeyKind, MISSING } from "../keys/catalogue.ts";
import { outputCount, recordedOutputs, setFlag, setMaker } from "../keys/makers.ts";
import { treeValue } from "../keys/output.ts";
import type { RuleMatch } from "../rule.ts";
import { Clearing } from "./clearing.ts";
import type { JobOutputs } from "./job.ts";
import type { Run } from "./run.ts";

export class Outputs implements JobOutputs {
  readonly #context: Context;
  readonly #key: KeyId;
  readonly #match: RuleMatch;
  /** Set while an attempt has the outputs to itself. */
  #attempt: { clearing: Clearing; began: Moment; madeFolders: string[]; makers: [KeyId, KeyId][] } | undefined;

  constructor(context: Context, key: KeyId, match: RuleMatch) {
    this.#context = context;
    this.#key = key;
    this.#match = match;
  }

  prepare(): void {
    const { graph, root, disk, workspace } = this.#context;
    const { outs, rule } = this.#match;
    const clearing = new Clearing(this.#context, recordedOutputs(graph, this.#key));
    const keys = outs.map((out, at) => (at === 0 ? this.#key : graph.intern(KeyKind.OUTPUT, out)));
    const attempt = {
      clearing,
      began: disk.clock.now(),
      madeFolders: [] as string[],
      makers: keys.map((key): [KeyId, KeyId] => [key, graph.maker[key]]),
    };
    this.#attempt = attempt;
    workspace.noteStarted(outs);
    if (!rule.options.keepOutputs) clearing.clear(outs);
    for (const key of keys) setMaker(graph, key, this.#key);
    for (const out of outs) {
      const first = makeFolders(root.absolute(parentOf(out)));
      if (first === undefined) continue;
      const made = ancestorsOf(out).filter((folder) => isWithin(root.absolute(folder), first));
      for (const folder of made) setFlag(graph, graph.intern(KeyKind.FOLDER, folder), Flag.SCAFFOLD, true);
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

  async collect(run: Run): Promise<Edges> {
    const { graph, disk, engine } = this.#context;
    const { outs, rule } = this.#match;
    const former = recordedOutputs(graph, this.#key);
    const stats = outs.map((out, at) => this.#checkMade(out, rule.outputs[at].isDirectory));
    for (const path of run.produced) this.#checkMade(path, undefined);
    // With keepOutputs, what an earlier run produced is still there, and still this rule's.
    const kept =
      rule.options.keepOutputs && outputCount(graph, this.#key) > 0 ? former.map(([key]) => graph.name(key)) : [];
    let edges: Edges = NO_EDGES;
    if (outs.length === 1 && stats[0].isFile() && run.produced.size + kept.length === 0) {
      graph.set("stamp", this.#key, NO_STAMP);
      await disk.refresh(this.#key);
    } else {
      const trail = new Trail();
      const paths = new Set(
        [...outs, ...run.produced, ...kept].flatMap((path) => entriesUnder(this.#context.root, path)),
      );
      const keys = Array.from(paths, (path) => graph.intern(KeyKind.OUTPUT, path));
      trail.add(keys, Edge.OUTPUT);
      for (const [at, value] of (await Promise.all(keys.map((key) => disk.refresh(key)))).entries())
        trail.values[at] = value;
      for (const key of keys) setMaker(graph, key, this.#key);
      for (const path of paths) if (path !== outs[0]) engine.forget(graph.find(KeyKind.FILE, path));
      edges = trail;
    }
    const current = new Set(Array.from(edges.edges, (edge) => edge & Edge.KEY));
    for (const path of run.byProducts) if (!run.owns(path)) setMaker(graph, await this.#measured(path), this.#key);
    for (const [key] of former) if (key !== this.#key && !current.has(key)) this.#disown(key);
    this.#attempt?.clearing.settle();
    this.#attempt = undefined;
    return edges;
  }

  discard(run: Run): Edges {
    const { graph, root, disk } = this.#context;
    const { edges, values } = graph.edgesOf(this.#key);
    const count = outputCount(graph, this.#key);
    const former: Edges = { edges: edges.subarray(0, count), values: values.subarray(0, count) };
    // A failed rule leaves no output, even if it failed before doing anything. A mere try at a pattern leaves things alone.
    if (this.#attempt === undefined && run.task.firm && !this.#context.stopping) this.#tryPrepare();
    const attempt = this.#attempt;
    this.#attempt = undefined;
    if (attempt === undefined || this.#match.rule.options.keepOutputs) return former;

    const isNew = (path: string): boolean => {
      const status = statusOf(root.absolute(path));
      return status !== undefined && !disk.clock.unchangedSince({ ...status, target: undefined }, attempt.began);
    };
    // Only once the way was clear is whatever stands there now the action's own.
    const made = attempt.clearing.isComplete ? [...this.#match.outs, ...[...run.produced].filter(isNew)] : [];
    for (const path of made) {
      // What an action calls its product may be a folder that holds other things too.
      const paths = run.produced.has(path) ? entriesUnder(root, path).reverse().filter(isNew) : [path];
      for (const entry of paths) remove(root.absolute(entry), !run.produced.has(path));
    }
    for (const [key] of recordedOutputs(graph, this.#key)) if (key !== this.#key) this.#disown(key);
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

  /** A by-product is hidden from globs and can be cleaned up, but its loss does not rerun the rule. */
  async #measured(path: string): Promise<KeyId> {
    const key = this.#context.graph.intern(KeyKind.OUTPUT, path);
    await this.#context.disk.refresh(key);
    return key;
  }

  #tryPrepare(): void {
    try {
      this.prepare();
    } catch {
      // The failure that is being handled is the one to report.
    }
  }

  #disown(key: KeyId): void {
    if (this.#context.graph.maker[key] === this.#key) setMaker(this.#context.graph, key, 0);
  }

  #checkMade(path: string, isDirectory: boolean | undefined): { isFile(): boolean } {
    const stats = lstatSync(this.#context.root.absolute(path), { throwIfNoEntry: false });
    if (stats === undefined) {
      const remedy =
        isDirectory === undefined ? "produces() names it" : "If it is not meant to be a file, declare it with phony()";
      throw new RuleError(`The rule finished without making ${path}${isDirectory ? "/" : ""}. ${remedy}.`);
    }
    if (isDirectory === undefined || stats.isSymbolicLink() || stats.isDirectory() === isDirectory) return stats;
    throw new RuleError(
      isDirectory
        ? `The rule made ${path} as a file, but its output ends in "/". Remove the "/".`
        : `The rule made ${path} as a directory. To make a whole directory, end the output with "/": "${path}/".`,
    );
  }
}

/** The value of a target whose outputs are on record as edges: its own file or tree, and whatever else it `produces`. */
export async function compoundValue(
  { graph, disk }: Context,
  key: KeyId,
  { out, outs }: RuleMatch,
): Promise<Fingerprint> {
  // The value in the graph is not the file's own, so its stamp must not vouch for that.
  graph.set("stamp", key, NO_STAMP);
  const own = await disk.measure(key);
  const isTree = own.value === DIRECTORY;
  const produced = recordedOutputs(graph, key)
    .map(([output, value]): [string, number] => [graph.name(output), value])
    .filter(([path]) => !outs.some((declared) => isWithin(path, declared)));
  const value = isTree ? treeValue(graph, key, out) : own.value;
  graph.set("stamp", key, own.value === MISSING ? NO_STAMP : own.stamp);
  return produced.length === 0 ? value : fingerprintOf([value, produced]);
}

/** Without `recursive`, a folder that still holds something stays. */
function remove(path: string, recursive: boolean): void {
  try {
    if (!recursive && lstatSync(path).isDirectory()) rmdirSync(path);
    else rmSync(path, { recursive, force: true });
  } catch {
    // What cannot be removed does not match any record, so it is never taken for a finished output.
  }
}
