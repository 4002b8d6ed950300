import type { Root } from "../../core/files/paths.ts";
import { targetAt } from "../../core/files/probe.ts";
import type { Causes } from "./changes.ts";

/** The builds in a row after which a file is taken for the build's own doing: if its content changes, and if it does not. */
const MOST_CHANGES = 8;
const MOST_TOUCHES = 3;
/** After this many such builds in a row, the next is left to finish. */
const MOST_STOPS = 4;
/** Before the last tries it waits this long, in which a writer other than the build gives itself away. */
const PAUSE_MS = 250;
/** How much the moment of a build's own write may vary. A person who saves during every build is never so regular. */
const JITTER = { ms: 1000, share: 0.2 };

export class Echoes {
  readonly #root: Root;
  #counts = new Map<string, { builds: number; touches: number }>();
  #streak = 0;
  #lastOffsetMs = 0;

  constructor(root: Root) {
    this.#root = root;
  }

  get mayStopCommands(): boolean {
    return this.#streak < MOST_STOPS;
  }

  get pauseMs(): number {
    return this.#streak < MOST_TOUCHES - 1 ? 0 : PAUSE_MS;
  }

  /** Takes what changed during the build that began then, and removes from it the files to give up on, which it gives. */
  sift(causes: Causes, startedAt: number): string[] {
    const [first] = causes.keys();
    const offsetMs = first === undefined ? 0 : (this.#changedAt(first) ?? startedAt) - startedAt;
    const isRegular = Math.abs(offsetMs - this.#lastOffsetMs) <= Math.max(JITTER.ms, JITTER.share * offsetMs);
    const former = isRegular ? this.#counts : undefined;
    const echoes: string[] = [];
    this.#lastOffsetMs = offsetMs;
    this.#counts = new Map();
    for (const [name, differs] of causes) {
      const { builds = 0, touches = 0 } = former?.get(name) ?? {};
      const count = { builds: builds + 1, touches: differs ? 0 : touches + 1 };
      this.#counts.set(name, count);
      if (count.builds >= MOST_CHANGES || count.touches >= MOST_TOUCHES) echoes.push(name);
    }
    for (const name of echoes) causes.delete(name);
    this.#streak = causes.size === 0 ? 0 : isRegular ? this.#streak + 1 : 1;
    return echoes;
  }

  /** These changed while nothing ran. */
  acquit(causes: Causes): void {
    for (const name of causes.keys()) if (this.#counts.delete(name)) this.#streak = 0;
  }

  #changedAt(path: string): number | undefined {
    return targetAt(this.#root.absolute(path))?.ctimeMs;
  }
}
