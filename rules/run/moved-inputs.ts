// An input that changed while its rule ran may have been read in either state, so it is recorded as unknown.
import type { Graph } from "../../core/engine/graph.ts";
import { Edge, type Fingerprint, type KeyId, UNKNOWN } from "../../core/engine/key.ts";
import { ABSENT, addStamp, NO_STAMP } from "../../core/files/stamp.ts";
import { DIRECTORY, KeyKind, MISSING, SPECIAL } from "../keys/catalogue.ts";
import type { Run } from "./run.ts";

export function markMovedInputs(run: Run): void {
  const { graph } = run.context;
  const { edges, values } = run.trail;
  const moved = new Set<string>();
  const confirmed = run.confirmedEdges;
  for (let at = 0; at < edges.length; at++) {
    const key = edges[at] & Edge.KEY;
    if (!isContent(graph, edges[at], values[at])) continue;
    if (!Number.isNaN(values[at]) && (at < confirmed || !hasMoved(run, key, at))) continue;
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

/** A path that has appeared shows as a change by itself. */
function isContent({ kind }: Graph, edge: number, value: Fingerprint): boolean {
  if (kind[edge & Edge.KEY] !== KeyKind.FILE || edge & Edge.ORDER_ONLY) return false;
  return value !== MISSING && value !== DIRECTORY && value !== SPECIAL;
}

/** The worker does nothing else while it looks at them. */
const MAX_CHECKED_BY_WORKER = 500;

export interface InputCheck {
  paths: string[];
  /** Of the stamps that they should still have. */
  sum: number;
  /** How many of the run's edges it covers. */
  edges: number;
}

/** For a command that is about to start. The worker looks at a file in a third of the time that Node takes. */
export function inputCheck({ context, trail: { edges, values }, stamps }: Run): InputCheck | undefined {
  // A cache takes the hashes of the inputs afterwards, so they must last until the run's end.
  if (edges.length > MAX_CHECKED_BY_WORKER || context.hasCache) return undefined;
  const check: InputCheck = { paths: [], sum: 0, edges: edges.length };
  for (let at = 0; at < edges.length; at++) {
    if (!isContent(context.graph, edges[at], values[at])) continue;
    if (Number.isNaN(values[at])) return undefined;
    check.paths.push(context.disk.pathOf(edges[at] & Edge.KEY));
    check.sum = addStamp(check.sum, stamps[at]);
  }
  return check;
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
