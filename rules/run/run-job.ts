// Runs an action for real, as often as it takes, and records the outcome. Rules, phonies, oracles and memos all come here.

import type { BuildEvent } from "../../core/engine/events.ts";
import type { Edges } from "../../core/engine/key.ts";
import { Seat } from "../../core/engine/seat.ts";
import { Interrupted, type Task } from "../../core/engine/task.ts";
import { concatEdges, NO_EDGES } from "../../core/engine/trail.ts";
import type { Context } from "../context.ts";
import { MissingError, RuleError, toError } from "../errors.ts";
import { learntKeys } from "../keys/edges.ts";
import type { Json } from "../rule.ts";
import { type Job, termsOf } from "./job.ts";
import type { Reason, RunNote } from "./note.ts";
import { noteLongestPath, setRecord } from "./record.ts";
import { Run } from "./run.ts";

/** Each new start has built at least one more generated file, so this only stops a command that never ceases to find more. */
const MAX_RESTARTS = 100;

export async function runJob(context: Context, task: Task, job: Job, reason: Reason): Promise<Json | undefined> {
  await buildLearntTargets(context, task);
  await context.workspace.background.stop(task.key);
  const seat = new Seat(context.slots, task);
  try {
    await seat.take();
    if (context.stopping) throw new Interrupted();
    return await new Attempts(context, task, job, reason, seat).untilDone();
  } finally {
    context.callers.delete(task.key);
    seat.leave();
  }
}

/** The generated files that its commands turned out to read last time. Building them first saves starting over. */
async function buildLearntTargets({ graph, engine }: Context, task: Task): Promise<void> {
  const targets = learntKeys(graph, task.key).filter((key) => graph.flags[key] !== 0);
  await engine.demand(task, targets, "tentative");
}

type Ending = Pick<RunNote, "ok" | "answer">;

/** The runs of one job: the first, and one for each retry and each new start. */
class Attempts {
  readonly #context: Context;
  readonly #task: Task;
  readonly #job: Job;
  readonly #reason: Reason;
  readonly #seat: Seat;
  #retriesLeft: number;
  #restarts = 0;
  /** Undefined until the job is known to be wanted, or does something. */
  #startedAt: number | undefined;

  constructor(context: Context, task: Task, job: Job, reason: Reason, seat: Seat) {
    this.#context = context;
    this.#task = task;
    this.#job = job;
    this.#reason = reason;
    this.#seat = seat;
    this.#retriesLeft = job.match?.rule.options.retries ?? 0;
  }

  async untilDone(): Promise<Json | undefined> {
    for (;;) {
      const run = this.#newRun();
      try {
        return await this.#attempt(run);
      } catch (thrown) {
        const left = this.#job.outputs?.discard(run) ?? NO_EDGES;
        const error = this.#finalError(run, toError(thrown));
        if (error === undefined) continue;
        this.#record(run, left, { ok: false });
        throw error;
      }
    }
  }

  #newRun(): Run {
    const { key, firm } = this.#task;
    const run = new Run(this.#context, this.#task, this.#job, this.#seat);
    this.#context.callers.set(key, run);
    run.beforeActing = () => {
      this.#start();
      // A phony runs in any case, and marking it would rewrite its page in every build.
      if (!this.#job.match?.rule.phony) this.#context.graph.set("code", key, 0);
      this.#job.outputs?.prepare();
    };
    // A file that a command only looked for may turn out not to be this rule's, so such an attempt starts quietly.
    if (firm) this.#start();
    return run;
  }

  #start(): void {
    if (this.#startedAt !== undefined) return;
    this.#startedAt = Date.now();
    const { text, commands } = this.#reason;
    const [old = null, now = null] = commands ?? [];
    this.#announce({
      type: "rule-start",
      target: this.#target,
      reason: text,
      ...(commands && { changedCommand: [old, now] }),
    });
  }

  async #attempt(run: Run): Promise<Json | undefined> {
    const context = this.#context;
    const { match, outputs } = this.#job;
    const answer = await run.act();
    if (run.awaitFiles && outputs) await run.awaitFiles([...(match?.outs ?? []), ...run.produced]);
    if (context.lint) (await import("./lint.ts")).lintRun(run);
    // A phony runs again in any case.
    if (!match?.rule.phony) (await context.lazily("moved", () => import("./moved-inputs.ts"))).markMovedInputs(run);
    this.#record(run, (await outputs?.collect(run)) ?? NO_EDGES, { ok: true, answer });
    context.finished.set(this.#task.key, context.tick());
    for (const keep of run.onSuccess) keep();
    return answer;
  }

  /** What the job fails with, or undefined if it gets another attempt. */
  #finalError({ restartReason }: Run, error: Error): Error | undefined {
    const task = this.#task;
    if (this.#context.stopping || task.error !== undefined || task.failedDependencies.size > 0) return error;
    if (restartReason !== undefined) {
      if (++this.#restarts > MAX_RESTARTS)
        return new RuleError(
          `It has started over ${MAX_RESTARTS} times, the last because ${restartReason}. Name its generated inputs with need().`,
        );
      this.#announce({ type: "rule-retry", target: this.#target, reason: restartReason, error: undefined });
      return undefined;
    }
    if (this.#retriesLeft-- <= 0 || error instanceof Interrupted || error instanceof MissingError) return error;
    this.#announce({ type: "rule-retry", target: this.#target, reason: "it failed", error });
    return undefined;
  }

  #record(run: Run, outputs: Edges, outcome: Ending): void {
    const context = this.#context;
    const { key, firm } = this.#task;
    const startedAt = this.#startedAt;
    setRecord(context, key, concatEdges(outputs, run.trail), outcome.ok);
    if (startedAt === undefined) return;
    const note = this.#noteOf(run, outcome, startedAt);
    context.store.setNote(key, note);
    if (outcome.ok) noteLongestPath(context, key, note.busyMs);
    // A try at a path that turned out not to be this rule's is no run of it.
    if (this.#job.announced && (outcome.ok || firm)) context.ran.push(this.#target);
    this.#announce({ type: "rule-end", target: this.#target, ok: outcome.ok, timeMs: Date.now() - startedAt });
  }

  #noteOf({ commands, watched, steps }: Run, outcome: Ending, startedAt: number): RunNote {
    // A phony is never rehearsed, and one that only gathers its dependencies is not worth a write in every build.
    const isPhony = this.#job.match?.rule.phony === true;
    const note: RunNote = {
      ...outcome,
      reason: this.#reason,
      startedAt,
      wallMs: Date.now() - startedAt,
      busyMs: isPhony && commands.length === 0 ? 0 : Math.round(this.#seat.busyMs * 10) / 10,
      commands,
      terms: isPhony ? 0 : termsOf(this.#context, this.#job),
      steps: outcome.ok && !isPhony ? steps : undefined,
    };
    if (watched.length > 0) note.watched = watched;
    return note;
  }

  #announce(event: BuildEvent): void {
    if (this.#job.announced) this.#context.emit(event);
  }

  get #target(): string {
    return this.#job.target as string;
  }
}
