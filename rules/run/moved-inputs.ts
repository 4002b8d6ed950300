// An input that changed while its rule ran may have been read in either state, so it is recorded as unknown.
import { Edge, type KeyId, UNKNOWN } from "../../core/engine/key.ts";
import { ABSENT, NO_STAMP } from "../../core/files/stamp.ts";
import { DIRECTORY, KeyKind, MISSING, SPECIAL } from "../keys/catalogue.ts";
import type { Run } from "./run.ts";

export function markMovedInputs(run: Run): void {
  const { graph } = run.context;
  const { edges, values } = run.trail;
  const moved = new Set<string>();
  for (let at = 0; at < edges.length; at++) {
    const key = edges[at] & Edge.KEY;
    if (graph.kind[key] !== KeyKind.FILE || edges[at] & Edge.ORDER_ONLY) continue;
    // A path that has appeared shows as a change by itself.
    if (values[at] === MISSING || values[at] === DIRECTORY || values[at] === SPECIAL) continue;
    if (!Number.isNaN(values[at]) && !hasMoved(run, key, at)) continue;
    values[at] = UNKNOWN;
    moved.add(graph.name(key));
  }
  // A watch builds again by itself.
  if (moved.size === 0 || run.context.workspace.standing) return;
  const [first] = moved;
  const others = moved.size > 1 ? ` and ${moved.size - 1} more of its inputs` : "";
  run.context.emit({
    type: "warning",
    message: `${first}${others} changed while ${run.job.target} ran, so the next build runs it again. If the rule itself writes there, let it write to an output instead.`,
  });
}

function hasMoved(run: Run, key: KeyId, at: number): boolean {
  const { disk, graph } = run.context;
  const before = run.stamps[at];
  const status = disk.statusOf(key);
  if (before === NO_STAMP || (status?.stamp ?? ABSENT) === before || status?.target?.isDirectory()) return false;
  if (status === undefined) {
    // A scratch file that one of its commands wrote, another read and a third removed.
    if (!(run.trail.edges[at] & Edge.TENTATIVE) || !run.scratch.has(key)) return true;
    run.trail.values[at] = MISSING;
    return false;
  }
  // Linking to a file changes its ctime alone, and so does removing the link that the last run made.
  const { target } = status;
  const wasLinkedTo =
    target !== undefined && target.nlink > 1n && target.mtimeNs < BigInt(run.startedAt - 20) * 1_000_000n;
  return !(wasLinkedTo && graph.flags[key] === 0 ? disk.measureNow(key).value === run.trail.values[at] : wasLinkedTo);
}
