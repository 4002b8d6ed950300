// What is handed to the machinery that runs a command, and how that machinery names a failure.
import type { FailureReason } from "../command-error.ts";
import type { Link } from "../link.ts";
import type { Origin } from "../origin.ts";
import type { Plan, Stage } from "../plan.ts";
import type { CurrentScope } from "../within.ts";

export interface Job {
  plan: Plan;
  scope: CurrentScope;
  origin: Origin;
  link: Link | undefined;
}

/** A CommandError in the making: the output is added once everything has ended. */
export class Failure {
  readonly reason: FailureReason;
  readonly status: string;
  /** Undefined if it concerns the whole pipeline. */
  readonly stage: Stage | undefined;
  readonly exit: number | undefined;
  readonly cause: unknown;

  constructor(reason: FailureReason, status: string, details: { stage?: Stage; exit?: number; cause?: unknown } = {}) {
    this.reason = reason;
    this.status = status;
    this.stage = details.stage;
    this.exit = details.exit;
    this.cause = details.cause;
  }
}
