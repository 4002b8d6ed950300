// A build that writes to its own inputs would start itself again for ever. No event says who wrote a file, so it shows only
// as a file that changes during one build after another, and never in between.
import type { Causes } from "./changes.ts";

/** The builds in a row after which a file is taken for the build's own doing: if its content changes, and if it does not. */
const MOST_CHANGES = 8;
const MOST_TOUCHES = 3;
/** After this many builds in a row have been overtaken by a change, the next is left to finish. */
const MOST_STOPS = 4;
/** From then on it waits this long first, in which a writer other than the build gives itself away. */
const PAUSE_MS = 250;

export class Echoes {
  #counts = new Map<string, { builds: number; touches: number }>();
  #streak = 0;

  get mayStopCommands(): boolean {
    return this.#streak < MOST_STOPS;
  }

  get pauseMs(): number {
    return this.#streak < MOST_TOUCHES - 1 ? 0 : PAUSE_MS;
  }

  /** Takes what changed during a build, and removes from it the files to give up on, which it gives. */
  sift(causes: Causes): string[] {
    const former = this.#counts;
    const echoes: string[] = [];
    this.#counts = new Map();
    for (const [name, differs] of causes) {
      const { builds = 0, touches = 0 } = former.get(name) ?? {};
      const count = { builds: builds + 1, touches: differs ? 0 : touches + 1 };
      this.#counts.set(name, count);
      if (count.builds >= MOST_CHANGES || count.touches >= MOST_TOUCHES) echoes.push(name);
    }
    for (const name of echoes) causes.delete(name);
    this.#streak = causes.size > 0 ? this.#streak + 1 : 0;
    return echoes;
  }

  /** These changed while nothing ran. */
  acquit(causes: Causes): void {
    for (const name of causes.keys()) if (this.#counts.delete(name)) this.#streak = 0;
  }
}
