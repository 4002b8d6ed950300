// Handing one use of a Command to its host. The machinery that runs it is loaded only when the host starts it.
import type { Description } from "./description.ts";
import { factsOf, runsCallerCode, signatureOf } from "./facts.ts";
import { type Invocation, type Outcome, type RunContext, type StageFacts, scopes } from "./host.ts";
import type { Link } from "./link.ts";
import { blame, type Origin } from "./origin.ts";
import { labelOf, makePlan, type Plan } from "./plan.ts";
import type { Job } from "./run/job.ts";
import { currentScope } from "./within.ts";

type Execute = (job: Job, context: RunContext) => Promise<Outcome>;
let loading: Promise<Execute> | undefined;
let execute: Execute | undefined;

/** Calls the host at once, in the caller's scope. Whatever goes wrong is a rejection. */
export function perform(
  description: Description,
  origin: Origin,
  mode: Invocation["mode"],
  link?: Link,
): Promise<object> {
  const scope = currentScope();
  let plan: Plan;
  try {
    plan = makePlan(description, scope.defaults);
  } catch (error) {
    return Promise.reject(blame(error as Error, origin));
  }
  try {
    return scope.host.perform(new PlannedInvocation({ plan, scope, origin, link }, mode));
  } catch (error) {
    return Promise.reject(error);
  }
}

class PlannedInvocation implements Invocation {
  readonly commandLine: string;
  readonly label: string;
  readonly mode: Invocation["mode"];
  readonly interactive: boolean;
  readonly collects: boolean;
  readonly runsCallerCode: boolean;
  readonly #job: Job;
  #stages: readonly StageFacts[] | undefined;

  constructor(job: Job, mode: Invocation["mode"]) {
    const { plan, link } = job;
    const { stdout, stderr, stdouterr, exit, trace } = plan.last.wanted;
    this.commandLine = plan.commandLine;
    this.label = labelOf(plan);
    this.mode = mode;
    this.interactive = plan.interactive;
    this.collects = Boolean(stdout ?? stderr ?? stdouterr ?? exit ?? trace ?? link?.stdout);
    this.runsCallerCode = runsCallerCode(plan);
    this.#job = job;
  }

  get plan(): Plan {
    return this.#job.plan;
  }

  get isHeeded(): boolean {
    return this.#job.link?.hasRequested === true;
  }

  get stages(): readonly StageFacts[] {
    this.#stages ??= factsOf(this.#job.plan, this.#job.scope.host);
    return this.#stages;
  }

  signature(): string | undefined {
    // No recorded result could give the caller a stream again.
    return this.#job.link?.stdout ? undefined : signatureOf(this.#job.plan, this.mode);
  }

  start(context: RunContext): Promise<Outcome> {
    // The host may call from anywhere, but line filters belong to the scope of the use.
    const run = (loaded: Execute): Promise<Outcome> => scopes.run(this.#job.scope, loaded, this.#job, context);
    if (execute) return run(execute);
    loading ??= import("./run/execute.ts").then((module) => (execute = module.execute));
    return loading.then(run);
  }
}
