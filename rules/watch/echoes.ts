// A rule that writes to its own input would start build after build. Nothing says who wrote a file, so it goes by habit:
// the build writes at the same point of every build, and never in between.
import type { Root } from "../../core/files/paths.ts";
import { targetAt } from "../../core/files/probe.ts";
import type { Causes } from "./changes.ts";

/** The builds in a row after which a file is taken for the build's own doing: if its content changes, and if it does not. */
const MOST_CHANGES = 8;
const MOST_TOUCHES = 3;
/** After this many stopped builds in a row, the next gets time to finish: this much, and twice as much with each further stop. */
const MOST_STOPS = 4;
const PATIENCE_MS = 1000;
/** The waits between such builds, in which a writer other than the build gives itself away. Most is at stake in the last. */
const PAUSE_MS = { early: 250, last: 2000 };
/** How much the moment of a build's own write may vary. */
const JITTER = { ms: 1000, share: 0.2 };

/** Of the builds in a row in which a file was written to at about the same point. */
interface Streak {
  offsetMs: number;
  changes: number;
  /** Those since its content last changed. */
  touches: number;
  stops: number;
}

export class Echoes {
  /** How long to wait before building for the causes that `sift` has left. */
  pauseMs = 0;
  readonly #root: Root;
  #streaks = new Map<string, Streak>();
  #startedAt = 0;
  /** How far into this build each file first changed. A later write would depend on whether the build was stopped. */
  readonly #offsets = new Map<string, number>();
  #patienceMs = 0;
  #patientUntil = 0;

  constructor(root: Root) {
    this.#root = root;
  }

  /** A command that never ends is always stopped in the end, and one that stops itself always gets to finish. */
  get mayStopCommands(): boolean {
    return performance.now() >= this.#patientUntil;
  }

  beginBuild(): void {
    const stops = [...this.#streaks.values()].reduce((most, streak) => Math.max(most, streak.stops), 0);
    this.#startedAt = Date.now();
    this.#offsets.clear();
    this.#patienceMs = stops < MOST_STOPS ? 0 : PATIENCE_MS * 2 ** (stops - MOST_STOPS);
    this.#patientUntil = 0;
  }

  /** The file has changed during the build. */
  notice(name: string): void {
    if (this.#offsets.has(name)) return;
    this.#offsets.set(name, this.#offsetOf(name));
    if (this.#streaks.has(name) && this.#streakAt(name, this.#offsetOf(name)) === undefined) return;
    this.#patientUntil = performance.now() + this.#patienceMs;
  }

  /**
   * Takes what changed during the build, and removes from it the files to give up on, which it gives.
   * That takes a build that has run to its end, or the outputs would be left unmade.
   */
  sift(causes: Causes, wasStopped: boolean): string[] {
    const streaks = new Map<string, Streak>();
    const echoes: string[] = [];
    this.pauseMs = 0;
    for (const [name, differs] of causes) {
      const offsetMs = this.#offsetOf(name);
      const former = this.#streakAt(name, offsetMs);
      const changes = (former?.changes ?? 0) + Number(differs);
      const touches = differs ? 0 : (former?.touches ?? 0) + 1;
      streaks.set(name, { offsetMs, changes, touches, stops: (former?.stops ?? 0) + Number(wasStopped) });
      if (!wasStopped && (changes >= MOST_CHANGES || touches >= MOST_TOUCHES)) echoes.push(name);
      else if (former) this.pauseMs = Math.max(this.pauseMs, PAUSE_MS[changes < MOST_CHANGES - 1 ? "early" : "last"]);
    }
    this.#streaks = streaks;
    for (const name of echoes) causes.delete(name);
    return echoes;
  }

  /** These changed while nothing ran. */
  acquit(causes: Causes): void {
    for (const name of causes.keys()) this.#streaks.delete(name);
  }

  /** The streak that a change at this point of the build continues. */
  #streakAt(name: string, offsetMs: number): Streak | undefined {
    const streak = this.#streaks.get(name);
    const jitterMs = Math.max(JITTER.ms, JITTER.share * offsetMs);
    return streak && Math.abs(offsetMs - streak.offsetMs) <= jitterMs ? streak : undefined;
  }

  #offsetOf(name: string): number {
    const known = this.#offsets.get(name);
    return known ?? (targetAt(this.#root.absolute(name))?.ctimeMs ?? this.#startedAt) - this.#startedAt;
  }
}
