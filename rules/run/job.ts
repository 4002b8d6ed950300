// Runs an action for real, as often as it takes, and records the outcome. Rules, phonies, oracles and memos all come here.
import { Edge, type Edges, type Fingerprint, type KeyId } from "../../core/engine/key.ts";
import { Seat } from "../../core/engine/seat.ts";
import { Interrupted, type Task } from "../../core/engine/task.ts";
import { concatEdges, NO_EDGES } from "../../core/engine/trail.ts";
import { fingerprintOf } from "../../core/files/hash.ts";
import type { Context } from "../context.ts";
import { MissingError, RuleError, toError } from "../errors.ts";
import { Flag } from "../keys/catalogue.ts";
import type { Site } from "../load/sites.ts";
import type { Json, RuleMatch } from "../rule.ts";
import type { Reason, RunNote } from "./note.ts";
import { Run } from "./run.ts";

export interface Job {
  /** Its name in events. Undefined for the top level. */
  target: string | undefined;
  /** Whether it has `rule-start` and `rule-end` events, and is listed in `ran`. */
  announced: boolean;
  isTopLevel?: true;
  match?: RuleMatch;
  site?: Site;
  /** Set when it runs because a dependency changed, and its outputs and the build file did not. */
  onlyInputsChanged?: boolean;
  /** An oracle or a memo gives its answer. */
  perform(): Promise<Json | undefined>;
  outputs?: JobOutputs;
}

export interface JobOutputs {
  /** Before each attempt changes anything. */
  prepare(): void;
  /** Marks a further output as generated. */
  claim(path: string): void;
  /** After an attempt has succeeded: the edges that stand for the outputs. */
  collect(run: Run): Promise<Edges>;
  /** After an attempt has failed: the edges for what is left. */
  discard(run: Run): Edges;
}

/** Each new start has built at least one more generated file, so this only stops a command that never ceases to find more. */
const MAX_RESTARTS = 100;

/** What a rehearsal cannot see, because the action is not told of it or need not use it. */
export function termsOf({ script }: Context, { match }: Pick<Job, "match">): Fingerprint {
  const { version, keepOutputs } = match?.rule.options ?? {};
  return fingerprintOf([
    script.version,
    version,
    keepOutputs,
    match?.outs,
    match?.rule.outputs.map(({ isDirectory }) => isDirectory),
  ]);
}

export async function runJob(context: Context, task: Task, job: Job, reason: Reason): Promise<Json | undefined> {
  const { graph } = context;
  const { key } = task;
  await buildLearntTargets(context, task);
  await context.workspace.background.stop(key);
  const seat = new Seat(context.slots, task);
  const target = job.target as string;
  let startedAt: number | undefined;
  const announce = (): void => {
    if (startedAt !== undefined) return;
    startedAt = Date.now();
    if (!job.announced) return;
    const [old = null, now = null] = reason.commands ?? [];
    context.emit({
      type: "rule-start",
      target,
      reason: reason.text,
      ...(reason.commands && { changedCommand: [old, now] }),
    });
  };
  const record = (run: Run, outputs: Edges, outcome: Pick<RunNote, "ok" | "answer">): void => {
    graph.setEdges(key, concatEdges(outputs, run.trail));
    graph.set("flags", key, Flag.RULED);
    graph.set("code", key, outcome.ok ? context.code : 0);
    context.saveSoon();
    if (startedAt === undefined) return;
    const { commands, watched } = run;
    // A phony is never rehearsed, and one that only gathers its dependencies is not worth a write in every build.
    const isPhony = job.match?.rule.phony === true;
    const busyMs = isPhony && commands.length === 0 ? 0 : Math.round(seat.busyMs * 10) / 10;
    const steps = outcome.ok && !isPhony ? run.steps : undefined;
    const note: RunNote = {
      ...outcome,
      reason,
      startedAt,
      wallMs: Date.now() - startedAt,
      busyMs,
      commands,
      terms: isPhony ? 0 : termsOf(context, job),
      steps,
    };
    if (watched.length > 0) note.watched = watched;
    context.store.setNote(key, note);
    if (outcome.ok) notePath(context, key, busyMs);
    if (!job.announced) return;
    // A try at a path that turned out not to be this rule's is no run of it.
    if (outcome.ok || task.firm) context.ran.push(target);
    context.emit({ type: "rule-end", target, ok: outcome.ok, timeMs: Date.now() - startedAt });
  };

  try {
    await seat.take();
    if (context.stopping) throw new Interrupted();
    for (let retries = job.match?.rule.options.retries ?? 0, restarts = 0; ; ) {
      const run = new Run(context, task, job, seat);
      context.callers.set(key, run);
      run.beforeActing = () => {
        announce();
        graph.set("code", key, 0);
        job.outputs?.prepare();
      };
      // A file that a command only looked for may turn out not to be this rule's, so such an attempt starts quietly.
      if (task.firm) announce();
      try {
        const answer = await attempt(run, (outputs, result) => record(run, outputs, { ok: true, answer: result }));
        context.finished.set(key, context.tick());
        for (const keep of run.onSuccess) keep();
        return answer;
      } catch (thrown) {
        let error = toError(thrown);
        const left = job.outputs?.discard(run) ?? NO_EDGES;
        const blocked = context.stopping || task.error !== undefined || task.failedDependencies.size > 0;
        if (!blocked && run.again !== undefined) {
          if (++restarts <= MAX_RESTARTS) {
            if (job.announced) context.emit({ type: "rule-retry", target, reason: run.again, error: undefined });
            continue;
          }
          error = new RuleError(
            `It has started over ${MAX_RESTARTS} times, the last because ${run.again}. Name its generated inputs with need().`,
          );
        } else if (!blocked && retries-- > 0 && !(error instanceof Interrupted || error instanceof MissingError)) {
          if (job.announced) context.emit({ type: "rule-retry", target, reason: "it failed", error });
          continue;
        }
        record(run, left, { ok: false });
        throw error;
      }
    }
  } finally {
    context.callers.delete(key);
    seat.leave();
  }
}

async function attempt(
  run: Run,
  record: (outputs: Edges, answer: Json | undefined) => void,
): Promise<Json | undefined> {
  const { context, job } = run;
  const answer = await run.act();
  if (run.awaitFiles && job.outputs) await run.awaitFiles([...(job.match?.outs ?? []), ...run.produced]);
  if (context.lint) (await import("./lint.ts")).lintRun(run);
  // A phony runs again in any case.
  if (!job.match?.rule.phony) (await context.lazily("moved", () => import("./moved-inputs.ts"))).markMovedInputs(run);
  record((await job.outputs?.collect(run)) ?? NO_EDGES, answer);
  return answer;
}

/** The generated files that its commands turned out to read last time. Building them first saves starting over. */
async function buildLearntTargets({ graph, engine }: Context, task: Task): Promise<void> {
  const learnt = graph
    .edgesOf(task.key)
    .edges.filter((edge) => edge & Edge.TENTATIVE && graph.flags[edge & Edge.KEY] !== 0);
  await engine.demand(
    task,
    Array.from(learnt, (edge) => edge & Edge.KEY),
    "tentative",
  );
}

/** Small differences are not stored, since each would rewrite a page. */
export function notePath({ graph }: Context, key: KeyId, ownMs: number): void {
  const pathMs = graph.dependenciesOf(key).reduce((most, next) => Math.max(most, graph.pathMs[next]), 0) + ownMs;
  if (Math.abs(pathMs - graph.pathMs[key]) > graph.pathMs[key] / 8) graph.set("pathMs", key, Math.fround(pathMs));
}
