// The up-to-date check of one record: group by group, stopping at the first difference, since later groups may no longer apply.
import type { Engine } from "./engine.ts";
import { Edge, type Edges, type KeyId } from "./key.ts";
import { Interrupted, type Task } from "./task.ts";

/**
 * Brings the recorded dependencies up to date, and gives the place of the first edge whose value differs, or -1.
 * Throws if a dependency that the task is sure to ask for again has failed.
 */
export async function firstChange(
  engine: Engine,
  task: Task,
  record: Edges,
  from = 0,
  to = record.edges.length,
): Promise<number> {
  const { edges, values } = record;
  for (let start = from, end = from; start < to; start = end) {
    const keys: KeyId[] = [];
    do keys.push(edges[end++] & Edge.KEY);
    while (end < to && (edges[end] & Edge.GROUP) === 0);
    const waiting = engine.demand(task, keys, edges[start] & Edge.TENTATIVE ? "tentative" : "recalled");
    if (waiting) await waiting;
    if (task.failedDependencies.size > 0) throw new Interrupted();
    for (let at = start; at < end; at++) {
      const key = edges[at] & Edge.KEY;
      if (!engine.settle(key)) return at;
      if (engine.graph.value[key] !== values[at] && (edges[at] & Edge.ORDER_ONLY) === 0) return at;
    }
  }
  return -1;
}
