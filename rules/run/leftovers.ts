// What a pattern made while it still had its sources. A command would find that, where a clean build has nothing.
import type { Task } from "../../core/engine/task.ts";
import type { Context } from "../context.ts";
import { forgetFiles } from "../housekeeping/made-files.ts";
import { recordedOutputs } from "../keys/makers.ts";
import { Clearing, isAsMade } from "./clearing.ts";

/** Takes a failed attempt at a path that is unmakeable. Files that were edited since they were made stay. */
export function removeLeftovers(context: Context, attempt: Task): void {
  const { graph, disk, workspace } = context;
  if (workspace.options.readOnly) return;
  for (const { key: maker } of attempt.causes()) {
    const left = recordedOutputs(graph, maker).filter((made) => isAsMade(context, graph.name(made[0]), made));
    if (left.length === 0) continue;
    new Clearing(context, maker, left).clear([]);
    forgetFiles(
      graph,
      left.map(([key, value]) => ({ path: graph.name(key), key, maker, value })),
    );
    disk.stamps.discard();
  }
}
