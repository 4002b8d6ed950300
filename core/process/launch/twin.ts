// The worker's twin: the same service on Node's own calls, for machines that have no worker.
import type { LaunchSpec } from "../launcher.ts";
import type { Backend, Controls, Reports } from "./backend.ts";
import { TwinJob } from "./twin-job.ts";
import { Watchdog } from "./watchdog.ts";

export class Twin implements Backend {
  readonly alive = true;
  readonly cannotTrace: string;
  readonly #jobs = new Set<TwinJob>();
  readonly #watchdog = new Watchdog();

  /** `reason` says why there is no worker. */
  constructor(reason: string) {
    this.cannotTrace = reason;
  }

  start(spec: LaunchSpec, reports: Reports): Controls {
    const job = new TwinJob(spec, reports, this.#watchdog);
    this.#jobs.add(job);
    void job.finished.then(() => this.#jobs.delete(job));
    return job;
  }

  signalAll(signal: NodeJS.Signals): void {
    for (const job of this.#jobs) job.kill(signal);
  }
}
