// Commits the records now and then while a build runs, so that a kill loses little.
import { nowMs } from "../../core/engine/time.ts";

/** The least time between commits. A slow commit stretches it, so that saving takes at most a fiftieth of the build. */
const SAVE_INTERVAL_MS = 200;

export class Saver {
  readonly #save: () => void;
  #timer: NodeJS.Timeout | undefined;
  #lastMs = 0;

  constructor(save: () => void) {
    this.#save = save;
  }

  soon(): void {
    this.#timer ??= setTimeout(() => this.now(), Math.max(SAVE_INTERVAL_MS, 50 * this.#lastMs)).unref();
  }

  now(): void {
    this.cancel();
    const start = nowMs();
    this.#save();
    this.#lastMs = nowMs() - start;
  }

  cancel(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
