// A Launcher over a backend that is connected on first use, and again after it has died.
import { scopes } from "../host.ts";
import type { Launched, Launcher, LaunchSpec } from "../launcher.ts";
import type { Backend } from "./backend.ts";
import { Run } from "./run.ts";

export class Pool implements Launcher {
  readonly #connect: () => Promise<Backend>;
  #backend: Backend | undefined;
  /** Launches made while connecting. */
  #waiting: Run[] = [];

  constructor(connect: () => Promise<Backend>) {
    this.#connect = connect;
  }

  launch(spec: LaunchSpec): Launched {
    const run = new Run(spec);
    // Sockets made here outlive the caller, and would otherwise keep its rule as their context.
    scopes.run({ host: undefined, defaults: [] }, () => {
      if (this.#backend?.alive) run.startOn(this.#backend);
      else if (this.#waiting.push(run) === 1) void this.#startWaiting();
    });
    return run;
  }

  signalAll(signal: NodeJS.Signals): void {
    this.#backend?.signalAll(signal);
    for (const run of this.#waiting) run.kill(signal);
  }

  async #startWaiting(): Promise<void> {
    try {
      const backend = await this.#connect();
      this.#backend = backend;
      for (const run of this.#waiting.splice(0)) run.startOn(backend);
    } catch (error) {
      for (const run of this.#waiting.splice(0)) run.refuse(error);
    }
  }
}
