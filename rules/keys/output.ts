// A path as a rule left it. A rule with several outputs, a directory or a symlink has an edge to one of these for each entry.
import type { Graph } from "../../core/engine/graph.ts";
import type { Fingerprint, KeyId } from "../../core/engine/key.ts";
import { fingerprintOf } from "../../core/files/hash.ts";
import { isWithin } from "../../core/files/paths.ts";
import type { Context } from "../context.ts";
import type { DescribedKind } from "./catalogue.ts";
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
