// The line between a command and a caller who deals with it while it runs. It exists before the command starts,
// since the host may delay that or never do it.
import type { Receiver } from "./channel.ts";

export type Request =
  | { type: "kill"; signal: NodeJS.Signals }
  /** The reader of `.lines()` has had enough: no failure. */
  | { type: "leave" }
  /** The caller waits for its end. */
  | { type: "await" }
  | { type: "too-long" };

interface Streams {
  stdin?: AsyncIterable<string | Uint8Array>;
  stdout?: Receiver;
  stderr?: Receiver;
}

export class Link {
  readonly stdin: Streams["stdin"];
  readonly stdout: Streams["stdout"];
  readonly stderr: Streams["stderr"];
  /** Given the first process's id, once there is one. */
  onStart: ((pid: number) => void) | undefined;
  hasRequested = false;
  readonly #early: Request[] = [];
  #handle: ((request: Request) => void) | undefined;

  constructor({ stdin, stdout, stderr }: Streams) {
    this.stdin = stdin;
    this.stdout = stdout;
    this.stderr = stderr;
  }

  request(request: Request): void {
    this.hasRequested = true;
    if (this.#handle) this.#handle(request);
    else this.#early.push(request);
  }

  /** For the running command. It is also given the requests made so far. */
  listen(handle: (request: Request) => void): void {
    this.#handle = handle;
    for (const request of this.#early.splice(0)) handle(request);
  }
}
