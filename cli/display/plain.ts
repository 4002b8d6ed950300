// The display for pipes and logs: a line for each rule, and the commands' output in whole lines under their target's name.
import type { BuildEvent } from "../../core/engine/events.ts";
import { CommandError, describeFailure } from "../../core/process/command-error.ts";
import type { BuildResult } from "../../rules/session/result.ts";
import type { Output, Stream } from "../output.ts";
import { formatFailure } from "./failure.ts";

export interface DisplayOptions {
  silent: boolean;
  verbose: boolean;
}

/** A command's stderr is held for this long, so that a quick failure shows it under the error and not above. */
const HOLD_MS = 2000;
const HOLD_BYTES = 16 << 10;
/** A line that grows past this is written out as it is. */
const LINE_BYTES = 1 << 20;

interface Running {
  target: string | undefined;
  pending: Record<Stream, Buffer>;
  /** While stderr is being held. */
  timer: NodeJS.Timeout | undefined;
}

export class PlainDisplay {
  readonly #output: Output;
  readonly #options: DisplayOptions;
  readonly #running = new Map<number, Running>();
  /** The held stderr of failed commands, until it is known whether their rules fail too. */
  readonly #failed = new Map<string | undefined, Buffer[]>();
  #lastTarget: string | undefined;
  /** The command whose unfinished line is the last thing on a stream. */
  readonly #openLine = new Map<Stream, Running | undefined>();

  constructor(output: Output, options: DisplayOptions) {
    this.#output = output;
    this.#options = options;
  }

  show(event: BuildEvent): void {
    switch (event.type) {
      case "rule-start":
        return;
      case "command-start": {
        const running: Running = {
          target: event.target,
          pending: { stdout: Buffer.alloc(0), stderr: Buffer.alloc(0) },
          timer: undefined,
        };
        if (event.mode === "foreground") running.timer = setTimeout(() => this.#stopHolding(running), HOLD_MS).unref();
        this.#running.set(event.id, running);
        this.#showFailed(event.target);
        if (this.#options.silent) return;
        this.#lastTarget = event.target;
        this.#say(this.#options.verbose ? event.commandLine : `${event.label} ${event.target ?? ""}`.trimEnd());
        return;
      }
      case "output": {
        const running = this.#running.get(event.id);
        if (running === undefined) return;
        running.pending[event.stream] = Buffer.concat([running.pending[event.stream], event.data]);
        if (running.pending.stderr.length > HOLD_BYTES) this.#stopHolding(running);
        if (event.stream === "stdout" || running.timer === undefined) this.#flush(running, event.stream, false);
        return;
      }
      case "command-end": {
        const running = this.#running.get(event.id) as Running;
        this.#running.delete(event.id);
        clearTimeout(running.timer);
        this.#flush(running, "stdout", true);
        if (event.ok || running.timer === undefined) this.#flush(running, "stderr", true);
        else this.#failed.set(event.target, [...(this.#failed.get(event.target) ?? []), running.pending.stderr]);
        return;
      }
      case "rule-retry":
        if (event.error === undefined) this.#failed.delete(event.target);
        else {
          this.#showFailed(event.target);
          this.#say(`tcmake: ${event.target} failed, and is tried again`);
        }
        return;
      case "rule-end":
        if (event.ok) this.#showFailed(event.target);
        return;
      case "failure": {
        const owner = this.#failed.has(event.target) || event.chain.length > 1 ? event.target : undefined;
        const held = this.#failed.get(owner) ?? [];
        this.#failed.delete(owner);
        const shown =
          event.error instanceof CommandError ? describeFailure(event.error).shown : { stdout: false, stderr: false };
        this.#say(formatFailure(event, shown).slice(0, -1));
        for (const text of held) this.#write(undefined, "stderr", text);
        this.#endLine("stderr");
        return;
      }
      case "waiting":
        this.#say(`tcmake: ${event.message}`);
        return;
      case "warning":
        this.#say(`tcmake: warning: ${event.message}`);
        return;
    }
  }

  /** Sums up a build, and is then ready for another. `cause` is what set it off, such as "src/a.c changed". */
  finish({ ok, ran, failures, timeMs }: BuildResult, { cause }: { cause?: string } = {}): void {
    if (ok) this.#showFailed(undefined);
    this.#failed.clear();
    this.#lastTarget = undefined;
    const start = cause === undefined ? "tcmake:" : `tcmake: ${cause}:`;
    if (failures.length > 1) this.#say(`tcmake: ${failures.length} targets failed`);
    if (!ok || this.#options.silent) return;
    const time = timeMs < 1000 ? `${Math.round(timeMs)} ms` : `${(timeMs / 1000).toFixed(1)} s`;
    this.#say(
      ran.length === 0
        ? `${start} nothing to do`
        : `${start} ran ${ran.length} ${ran.length === 1 ? "rule" : "rules"} in ${time}`,
    );
  }

  #showFailed(target: string | undefined): void {
    for (const text of this.#failed.get(target) ?? []) this.#write(undefined, "stderr", text);
    this.#failed.delete(target);
  }

  #stopHolding(running: Running): void {
    clearTimeout(running.timer);
    running.timer = undefined;
    this.#flush(running, "stderr", false);
  }

  #flush(running: Running, stream: Stream, all: boolean): void {
    const pending = running.pending[stream];
    const end = all || pending.length > LINE_BYTES ? pending.length : pending.lastIndexOf("\n") + 1;
    if (end === 0) return;
    running.pending[stream] = pending.subarray(end);
    if (running.target !== this.#lastTarget && running.target !== undefined && !this.#options.silent)
      this.#say(`${running.target}:`);
    this.#lastTarget = running.target;
    this.#write(running, stream, pending.subarray(0, end));
  }

  #write(from: Running | undefined, stream: Stream, data: Buffer): void {
    if (data.length === 0) return;
    if (this.#openLine.get(stream)?.target !== from?.target) this.#endLine(stream);
    this.#output.write(stream, data);
    if (data[data.length - 1] === 10) this.#openLine.delete(stream);
    else this.#openLine.set(stream, from);
  }

  #endLine(stream: Stream): void {
    if (this.#openLine.delete(stream)) this.#output.write(stream, "\n");
  }

  #say(line: string): void {
    this.#endLine("stderr");
    this.#output.write("stderr", `${line}\n`);
  }
}
