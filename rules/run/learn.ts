// Inputs that are known only after the command has read them, from its depfile or its trace.
// A generated one may have been out of date at the time: then it is built, and the rule starts over.
import { Edge, type KeyId, State, UNKNOWN } from "../../core/engine/key.ts";
import { Interrupted } from "../../core/engine/task.ts";
import { Flag, KeyKind, MISSING } from "../keys/catalogue.ts";
import { isUnmakeable } from "../keys/unmakeable.ts";
import type { Step } from "./note.ts";
import type { Run, Start } from "./run.ts";

/** Normalised paths, each with whether the command found it. */
export type Sightings = ReadonlyMap<string, boolean>;

/** `since` is when the command started; undefined if it has not yet, as for the programs that it names. */
export async function learn(run: Run, step: Step, sightings: Sightings, since: Start | undefined): Promise<void> {
  const { graph, engine, disk, finished } = run.context;
  const files = [...sightings.keys()].filter((path) => !run.owns(path)).map((path) => graph.intern(KeyKind.FILE, path));
  const seen = new Map<KeyId, number>();
  for (const key of files) {
    const isGenerated = graph.flags[key] !== 0;
    const status = since && disk.statusOf(key);
    // What the command saw, where that is certain, so that rebuilding the same bytes does not make it start over.
    if (isGenerated && status?.stamp === graph.stamp[key] && since && disk.clock.unchangedSince(status, since.moment)) {
      seen.set(key, graph.value[key]);
    }
    // Its value may date from before a change that preceded the command.
    if (!isGenerated) engine.forget(key);
  }
  await run.await(files, "tentative");

  const keys: KeyId[] = [];
  for (const key of files) {
    const attempt = engine.failedTask(key);
    if (attempt && isUnmakeable(run.context, attempt)) keys.push(graph.intern(KeyKind.UNMAKEABLE, graph.name(key)));
    else if (attempt) {
      engine.insist(run.task, attempt);
      throw new Interrupted(`${graph.name(key)} could not be built.`);
    }
    // One that is still pending waits for this rule, and a trace never closes a cycle.
    else if (graph.state[key] !== State.PENDING) keys.push(key);
  }
  const start = await run.imply(step, keys);
  if (since === undefined) return;

  const known = new Map(run.trail.edges.slice(0, start).map((edge, at) => [edge & Edge.KEY, run.stamps[at]]));
  for (const [at, key] of keys.entries()) {
    const path = graph.name(key);
    const maker = graph.flags[key] & Flag.FOLLOWER ? graph.dependenciesOf(key)[0] : key;
    const found = sightings.get(path);
    if ((finished.get(maker) ?? 0) > since.tick) {
      const sawThis = found ? seen.get(key) === graph.value[key] : graph.value[key] === MISSING;
      if (!sawThis) run.again ??= `${path} was not up to date when a command ${found ? "read" : "looked for"} it`;
      continue;
    }
    const status = disk.statusOf(key);
    if (found && status?.target?.isFile() === false) continue;
    if (!found && status?.target !== undefined) run.trail.values[start + at] = MISSING;
    else if (status === undefined) run.trail.values[start + at] = found ? UNKNOWN : MISSING;
    else if (known.get(key) === status.stamp) continue;
    else if (!disk.clock.unchangedSince(status, since.moment) && !finished.has(maker))
      run.trail.values[start + at] = UNKNOWN;
    else if (!disk.clock.unchangedSince(status, run.commandStarts[0]?.moment ?? since.moment)) run.scratch.add(key);
  }
  if (run.again !== undefined) throw new Interrupted(`The rule starts over, since ${run.again}.`);
}
