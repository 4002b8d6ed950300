// Whether a path is there and is no output: its stamp lets the bulk check and the watcher cover `exists`.
import { fingerprintOf } from "../../core/files/hash.ts";
import type { Context } from "../context.ts";
import type { DescribedKind } from "./catalogue.ts";
import { inspect } from "./inspection.ts";
import { makerOf } from "./makers.ts";

export function presenceKind({ graph, disk }: Context): DescribedKind {
  const look = (key: number): number => {
    const status = disk.statusOf(key);
    const state =
      status?.target === undefined ? 0 : makerOf(graph, graph.name(key)) ? 1 : status.target.isDirectory() ? 2 : 3;
    graph.set("stamp", key, disk.stampBeforeReading(status));
    // A watcher asks a shell helper's question again only if this differs, so it holds all that one can ask about.
    const link = status?.own.isSymbolicLink() ? inspect(disk.pathOf(key), "link") : undefined;
    const file = state === 3 ? [Number(status?.target?.size), Number(status?.target?.mode)] : undefined;
    const value = link === undefined && file === undefined ? state : fingerprintOf([state, link, file]);
    graph.set("value", key, value);
    return value;
  };
  return {
    describe: (key) => `whether ${graph.name(key)} exists`,
    glance(key) {
      if (!disk.isUnchanged(key)) look(key);
      return true;
    },
    update: async ({ key }) => look(key),
  };
}
