// A path as a rule left it. A rule with several outputs, a directory or a symlink has an edge to one of these for each entry.
import type { Graph } from "../../core/engine/graph.ts";
import type { Fingerprint, KeyId } from "../../core/engine/key.ts";
import { fingerprintOf } from "../../core/files/hash.ts";
import { isWithin } from "../../core/files/paths.ts";
import { NO_STAMP } from "../../core/files/stamp.ts";
import type { Context } from "../context.ts";
import type { RuleMatch } from "../rule.ts";
import { type DescribedKind, DIRECTORY, MISSING } from "./catalogue.ts";
import { recordedOutputs } from "./makers.ts";

export function outputKind({ graph, disk }: Context): DescribedKind {
  return {
    describe: (key) => graph.name(key),
    glance: (key) => disk.refreshNow(key),
    update: ({ key }) => disk.refresh(key),
  };
}

/** The value of a folder that the rule of `maker` made: that of everything in it. */
export function treeValue(graph: Graph, maker: KeyId, folder: string): Fingerprint {
  const entries = recordedOutputs(graph, maker).map(([key, value]): [string, number] => [graph.name(key), value]);
  return fingerprintOf(entries.filter(([path]) => isWithin(path, folder)));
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
