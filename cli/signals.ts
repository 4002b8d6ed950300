// What signals do to a build: the first asks it to stop, a second forces it, and Ctrl-Z suspends its commands too.
import { signalCommands } from "../core/process/launch/running.ts";

const NUMBERS = { SIGHUP: 1, SIGINT: 2, SIGPIPE: 13, SIGTERM: 15 } as const;

/** npm and timeout pass on a signal that tcmake has had already as one of their group, and that is no second request. */
const ECHO_MS = 250;

export type StopSignal = keyof typeof NUMBERS;

export class Interruption {
  readonly #controller = new AbortController();
  #first: StopSignal | undefined;
  #firstAt = 0;

  constructor() {
    // SIGQUIT is left to the system, so that Ctrl-\ ends even a build file that is stuck in a loop and handles no signal.
    for (const signal of ["SIGHUP", "SIGINT", "SIGTERM"] as const) process.on(signal, () => this.receive(signal));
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
      this.#firstAt = performance.now();
      this.#controller.abort(
        Object.assign(new Error(`Stopped by ${signal}.`), { signal: signal === "SIGPIPE" ? "SIGTERM" : signal }),
      );
    } else if (signal !== "SIGPIPE" && signal !== "SIGHUP" && performance.now() - this.#firstAt > ECHO_MS) {
      signalCommands("SIGKILL");
    }
  }
}
