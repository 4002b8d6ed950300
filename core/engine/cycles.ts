// Finds tasks that wait for each other in a circle.
import type { Demand, Task, Wait } from "./task.ts";

export interface Link {
  wait: Wait;
  to: Task;
}

/** The links of one circle, in order, if there is any. */
export function findCycle(tasks: Iterable<Task>): Link[] | undefined {
  const cleared = new Set<Task>();
  for (const start of tasks) {
    if (start.waits.size === 0 || cleared.has(start)) continue;
    const path: Link[] = [];
    const placeInPath = new Map<Task, number>([[start, 0]]);
    const unexplored = [linksFrom(start)];
    while (unexplored.length > 0) {
      const next = unexplored[unexplored.length - 1].next();
      if (next.done) {
        unexplored.pop();
        const task = path.pop()?.to ?? start;
        placeInPath.delete(task);
        cleared.add(task);
        continue;
      }
      const link = next.value;
      const place = placeInPath.get(link.to);
      if (place !== undefined) return [...path.slice(place), link];
      if (link.to.waits.size === 0 || cleared.has(link.to)) continue;
      placeInPath.set(link.to, path.push(link));
      unexplored.push(linksFrom(link.to));
    }
  }
  return undefined;
}

/** The link to give up: the one whose asker was least sure of it. */
export function weakestLink(cycle: readonly Link[]): Link {
  const withDemand = (demand: Demand): Link | undefined => cycle.find((link) => link.wait.demand === demand);
  return withDemand("tentative") ?? withDemand("observed") ?? withDemand("recalled") ?? cycle[cycle.length - 1];
}

function* linksFrom(task: Task): Generator<Link> {
  for (const wait of task.waits) for (const to of wait.pending) yield { wait, to };
}
