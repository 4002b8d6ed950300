// What signals do to a build: the first asks it to stop, a second forces it, and Ctrl-Z suspends its commands too.
import { signalCommands } from "../core/process/launch/running.ts";

const NUMBERS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGPIPE: 13, SIGTERM: 15 } as const;

export type StopSignal = keyof typeof NUMBERS;

export class Interruption {
  readonly #controller = new AbortController();
  #first: StopSignal | undefined;

  constructor() {
    for (const signal of ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const)
      process.on(signal, () => this.receive(signal));
    process.on("SIGTSTP", () => {
      signalCommands("SIGSTOP");
      // This returns when the process is continued.
      process.kill(process.pid, "SIGSTOP");
      signalCommands("SIGCONT");
    });
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get received(): StopSignal | undefined {
    return this.#first;
  }

  get exitStatus(): number | undefined {
    return this.#first && 128 + NUMBERS[this.#first];
  }

  receive(signal: StopSignal): void {
    if (this.#first === undefined) {
      this.#first = signal;
      this.#controller.abort(
        Object.assign(new Error(`Stopped by ${signal}.`), { signal: signal === "SIGPIPE" ? "SIGTERM" : signal }),
      );
    } else if (signal !== "SIGPIPE" && signal !== "SIGHUP") signalCommands("SIGKILL");
  }
}
