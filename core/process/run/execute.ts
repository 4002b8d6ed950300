// Running one job from start to outcome: connects its stages, stops them when it must, and says how it went.
import { resolve } from "node:path";
import { Channel } from "../channel.ts";
import { CommandError } from "../command-error.ts";
import type { Outcome, RunContext } from "../host.ts";
import type { Ending, FileAccess } from "../launcher.ts";
import { collectedLimitText } from "../limits.ts";
import type { Request } from "../link.ts";
import { blame } from "../origin.ts";
import type { FilterStage, Stage } from "../plan.ts";
import { Deadlines } from "./deadlines.ts";
import { runFilter } from "./filter.ts";
import { Group, type Outlet } from "./group.ts";
import { feed, inputOf } from "./input.ts";
import { Failure, type Job } from "./job.ts";
import { Outputs } from "./outputs.ts";
import { type Prepared, prepare } from "./prepare.ts";
import { exitOf, judge } from "./verdict.ts";

export function execute(job: Job, context: RunContext): Promise<Outcome> {
  return new Execution(job, context).run();
}

/** Why it was stopped: a failure, an error thrown by the caller's code or the launcher, or the caller's own wish. */
type Halt = Failure | Error | "left";

class Execution {
  readonly #job: Job;
  readonly #context: RunContext;
  readonly #groups: Group[] = [];
  readonly #channels: Channel[] = [];
  readonly #outputs: Outputs;
  readonly #deadlines: Deadlines;
  /** How the processes ended, apart from those that a halt stopped. */
  readonly #endings = new Map<Stage, { member: Prepared; ending: Ending; cutOff: boolean }>();
  #halt: Halt | undefined;
  /** The signal that the caller ended it with. */
  #killed: NodeJS.Signals | undefined;
  #stopWaitingForFilters: (() => void) | undefined;
  #accesses: FileAccess[] | undefined;
  #timeMs = 0;

  constructor(job: Job, context: RunContext) {
    this.#job = job;
    this.#context = context;
    const halt = this.#haltWith.bind(this);
    this.#deadlines = new Deadlines(job.plan, context.signal, halt, () =>
      this.#groups.some((group) => group.isWaiting),
    );
    this.#outputs = new Outputs(job, context, halt);
  }

  async run(): Promise<Outcome> {
    const started = performance.now();
    let filters: Promise<void>[] = [];
    try {
      if (!this.#halt) filters = this.#start();
    } catch (error) {
      this.#haltWith(error);
    }
    this.#job.link?.listen((request) => this.#obey(request));
    await Promise.all(this.#groups.map((group) => this.#follow(group)));
    if (filters.length > 0 && !this.#halt && !this.#killed) {
      await Promise.race([Promise.all(filters), new Promise<void>((stop) => (this.#stopWaitingForFilters = stop))]);
      this.#timeMs = performance.now() - started;
    }
    this.#deadlines.cancel();
    this.#outputs.close();
    return this.#outcome();
  }

  /** Gives the running filters. */
  #start(): Promise<void>[] {
    const { plan, scope } = this.#job;
    // Every program is found before any starts.
    const parts: (Prepared[] | FilterStage)[] = [];
    for (const stage of plan.stages) {
      const previous = parts.at(-1);
      if (stage.type === "filter") parts.push(stage);
      else {
        const member = prepare(stage, scope.host, this.#context, plan.interactive);
        if (Array.isArray(previous)) previous.push(member);
        else parts.push([member]);
      }
    }
    if (scope.log === "stderr") this.#context.output("stderr", Buffer.from(`+ ${plan.commandLine}\n`))?.catch(() => {});
    else scope.log?.(plan.commandLine);

    const filters: Promise<void>[] = [];
    let input: Channel | undefined;
    for (const part of parts) {
      const output = part === parts.at(-1) ? undefined : new Channel();
      if (output) this.#channels.push(output);
      const outlet: Outlet = output ? { sink: "stream", receive: output.write } : this.#outputs.stdout;
      const end = (): void => output?.end();
      if (Array.isArray(part)) this.#launch(part, input, outlet).ended.then(end, end);
      else filters.push(this.#filter(part, input as Channel, outlet).then(end));
      input = output;
    }
    return filters;
  }

  #launch(members: Prepared[], channel: Channel | undefined, stdout: Outlet): Group {
    const { plan, link } = this.#job;
    const input = channel ?? inputOf(this.#job);
    const isFed = typeof input === "object" && Symbol.asyncIterator in input;
    const linted = this.#context.trace && members.every((member) => !member.elsewhere);
    const group = new Group({
      members,
      stdin: isFed ? "stream" : input,
      stdout,
      stderr: members.map(({ stage }) => this.#outputs.stderr(stage) as Outlet),
      interactive: plan.interactive,
      trace: linted || plan.last.wanted.trace === true || members.some(({ stage }) => stage.settings.autoDeps),
      onActivity: () => this.#deadlines.noteActivity(),
    });
    this.#groups.push(group);
    const { stdin, pid } = group.launched;
    if (link && !channel) void pid.then((id) => id !== undefined && link.onStart?.(id));
    if (isFed && stdin) {
      feed(input, stdin, group.ended)
        .catch((error) => this.#haltWith(error))
        .finally(() => channel?.close());
    }
    return group;
  }

  async #filter(stage: FilterStage, input: Channel, outlet: Outlet): Promise<void> {
    try {
      await runFilter(stage.filter, input, outlet.receive, {
        isStopped: () => this.#halt !== undefined || this.#killed !== undefined,
        onTooLong: () => this.#obey({ type: "too-long" }),
      });
    } catch (error) {
      this.#haltWith(error);
    }
  }

  async #follow(group: Group): Promise<void> {
    try {
      const { endings, timeMs, accesses } = await group.ended;
      this.#timeMs = Math.max(this.#timeMs, timeMs);
      if (accesses) this.#accesses = this.#accesses?.concat(accesses) ?? accesses;
      if (this.#halt) return;
      for (const [at, member] of group.members.entries()) {
        this.#endings.set(member.stage, { member, ending: endings[at], cutOff: group.cutOff });
      }
    } catch (error) {
      this.#haltWith(new Failure("spawn", (error as Error).message, { cause: error }));
    }
  }

  #obey(request: Request): void {
    if (request.type === "leave") this.#haltWith("left");
    else if (request.type === "too-long") {
      this.#haltWith(new Failure("output-limit", `one line passed the limit of ${collectedLimitText}`));
    } else if (request.signal === "SIGTERM" || request.signal === "SIGKILL") {
      this.#killed = request.signal;
      this.#stop(request.signal);
    } else for (const group of this.#groups) group.signal(request.signal);
  }

  #haltWith(cause: unknown, signal: NodeJS.Signals = "SIGTERM"): void {
    if (this.#halt) return;
    const isKnown = cause instanceof Failure || cause instanceof Error || cause === "left";
    this.#halt = isKnown ? cause : new Error(String(cause), { cause });
    this.#stop(signal);
  }

  #stop(signal: NodeJS.Signals): void {
    for (const group of this.#groups) group.stop(signal);
    this.#stopWaitingForFilters?.();
    // Only afterwards: a process must not take the end of its input for a normal one.
    if (this.#channels.length === 0) return;
    void Promise.allSettled(this.#groups.map((group) => group.ended)).then(() => {
      for (const channel of this.#channels) channel.close();
    });
  }

  #outcome(): Outcome {
    const { plan } = this.#job;
    const { wanted } = plan.last;
    const failures = [...plan.processes.flatMap((stage) => this.#failureOf(stage) ?? [])];
    const isStatus = (failure: Failure): boolean => failure.reason === "exit" || failure.reason === "signal";
    const fatal = failures.find((failure) => wanted.exit !== "any" || !isStatus(failure));
    // A stage that failed by itself is the likely cause of a later filter's error, but not of a timeout.
    const problem =
      this.#halt === "left" ? undefined : this.#halt instanceof Failure ? this.#halt : (fatal ?? this.#halt);

    const result = problem ? {} : this.#outputs.collected();
    const final = this.#endings.get(plan.processes[plan.processes.length - 1]);
    if (wanted.exit) result.exit = failures[0]?.exit ?? (final && !final.cutOff ? exitOf(final.ending) : 0);
    if (wanted.timeMs) result.timeMs = this.#timeMs;
    if (wanted.commandLine) result.commandLine = plan.commandLine;
    if (wanted.trace) {
      const kinds = plan.last.settings.fsaOptions;
      result.trace = (this.#accesses ?? []).filter((access) => kinds?.includes(access.kind) ?? true);
    }
    const error = problem instanceof Failure ? this.#errorFor(problem) : problem;
    return { result, error, timeMs: this.#timeMs, accesses: this.#accesses };
  }

  #failureOf(stage: Stage): Failure | undefined {
    const { last } = this.#job.plan;
    const ended = this.#endings.get(stage);
    if (!ended) return undefined;
    const failure = judge(ended.member, ended.ending, {
      mayBeCutOff: stage !== last || ended.cutOff,
      stderr: () => this.#outputs.stderr(stage)?.tail() ?? "",
    });
    const excused = stage !== last && stage.wanted.exit === "any" && failure?.reason !== "spawn";
    return excused ? undefined : failure;
  }

  #errorFor({ reason, status, stage, exit, cause }: Failure): CommandError {
    const { plan, scope, origin } = this.#job;
    const { settings } = stage ?? plan.last;
    const routes = (stage ? [stage] : plan.processes).flatMap((each) => this.#outputs.stderr(each) ?? []);
    // Nothing ran, so what its files hold is not its output.
    const hasRun = reason !== "spawn" || exit !== undefined;
    const stdout = hasRun ? this.#outputs.stdout.tail() : "";
    const stderr = hasRun ? [...new Set(routes.map((route) => route.tail()))].join("") : "";
    const quotesStderr = settings.withStderr ?? true;
    const quotesStdout = settings.withStdout && !(quotesStderr && stdout === stderr);
    const error = new CommandError({
      reason,
      status,
      commandLine: stage?.line || plan.commandLine,
      cwd: settings.ssh ? settings.cwd : resolve(scope.host.cwd, settings.cwd),
      exit,
      stdout,
      stderr,
      quoted: { stdout: quotesStdout ? stdout : "", stderr: quotesStderr ? stderr : "" },
      shown: { stdout: this.#outputs.stdout.shown, stderr: routes.every((route) => route.shown) },
      cause,
    });
    return blame(error, origin);
  }
}
