// Whether a path is there and is no output: its stamp lets the bulk check and the watcher cover `exists`.
import type { Context } from "../context.ts";
import type { DescribedKind } from "./catalogue.ts";
import { makerOf } from "./makers.ts";

export function presenceKind({ graph, disk }: Context): DescribedKind {
  const look = (key: number): number => {
    const status = disk.statusOf(key);
    const state =
      status?.target === undefined ? 0 : makerOf(graph, graph.name(key)) ? 1 : status.target.isDirectory() ? 2 : 3;
    graph.set("stamp", key, disk.stampBeforeReading(status));
    graph.set("value", key, state);
    return state;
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
