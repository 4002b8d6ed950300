// Learns a rule's inputs from the depfile that its command wrote.
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { Edge } from "../../core/engine/key.ts";
import { MAX_DEPFILE_BYTES, parseDepfile } from "../../core/files/depfile.ts";
import { statusOf } from "../../core/files/stamp.ts";
import { decodeText } from "../../core/files/text.ts";
import { RuleError } from "../errors.ts";
import { KeyKind } from "../keys/catalogue.ts";
import { learn } from "./learn.ts";
import { faultOf } from "./need-paths.ts";
import type { Step } from "./note.ts";
import type { Run } from "./run.ts";

export async function learnFromDepfile(run: Run, step: Step, depfile: string): Promise<void> {
  const { root, graph, disk, rules } = run.context;
  if (run.awaitFiles) await run.awaitFiles([depfile]);
  const status = statusOf(root.absolute(depfile));
  if (!status?.target?.isFile())
    throw new RuleError(
      `There is no depfile ${depfile}. Let the command write it first, as cc does with -MD -MF ${depfile}.`,
    );
  if (status.target.size > MAX_DEPFILE_BYTES)
    throw new RuleError(`The depfile ${depfile} is larger than the limit of ${MAX_DEPFILE_BYTES >> 20} MiB.`);
  const names = parseDepfile(decodeText(readFileSync(root.absolute(depfile)), depfile), depfile);

  // The command that wrote it is the last one that started before it was written.
  const writer = run.commandStarts.findLastIndex(({ moment }) => !disk.clock.unchangedSince(status, moment));
  if (writer >= 0) run.byProducts.add(depfile);
  else if (!run.owns(depfile) && !rules.covers(depfile)) await run.imply(step, [graph.intern(KeyKind.FILE, depfile)]);
  // Its names are relative to the folder that the command ran in, unless nothing is there.
  const cwd = run.commands[writer]?.cwd;
  const paths = names.map((name) => {
    const nearby = cwd === undefined || name.startsWith("/") ? undefined : posix.join(cwd, name);
    return root.normalize(nearby !== undefined && statusOf(root.absolute(nearby)) ? nearby : name);
  });

  const start = run.trail.edges.length;
  await learn(run, step, new Map(paths.map((path) => [path, true])), run.commandStarts[Math.max(writer, 0)]);
  if (writer >= 0) return;
  for (const edge of run.trail.edges.slice(start)) {
    const fault = faultOf(run.context, edge & Edge.KEY, Edge.ORDER_ONLY);
    if (fault) await run.reject(fault);
  }
}
