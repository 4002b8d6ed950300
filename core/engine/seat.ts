// One action's use of the job slots. It holds a slot while it does work of its own, none while it waits for others,
// and lends it to its commands. It never holds one while asking for more, so slots cannot deadlock.

import type { Rank, Slots } from "./slots.ts";
import { nowMs } from "./time.ts";

export class Seat {
  readonly #slots: Slots;
  readonly #rank: Rank;
  #seated = false;
  #waits = 0;
  #left = false;
  #since = 0;
  #sharing: Promise<unknown> = Promise.resolve();
  #busyMs = 0;

  constructor(slots: Slots, rank: Rank) {
    this.#slots = slots;
    this.#rank = rank;
  }

  /** The time spent so far holding a slot or running a command: the action's duration without its waits. */
  get busyMs(): number {
    return this.#busyMs + (this.#seated ? nowMs() - this.#since : 0);
  }

  /** Whether the action is waiting for a dependency, a resource or a command. */
  get waiting(): boolean {
    return this.#waits > 0;
  }

  async take(): Promise<void> {
    await this.#slots.acquire(1, this.#rank);
    if (this.#seated || this.#waits > 0 || this.#left) this.#slots.release(1);
    else this.#sit();
  }

  /** Gives the slot away until `others` has settled. */
  async waitFor<T>(others: Promise<T>): Promise<T> {
    this.#waits++;
    this.#slots.release(this.#stand());
    try {
      return await others;
    } finally {
      if (--this.#waits === 0 && !this.#left) await this.take();
    }
  }

  /** Runs a command on `count` slots, the action's own among them if it can. */
  async lend<T>(count: number, command: () => Promise<T>): Promise<T> {
    this.#waits++;
    let held = this.#stand();
    try {
      if (held !== count) {
        this.#slots.release(held);
        held = 0;
        await this.#slots.acquire(count, this.#rank);
        held = count;
      }
      const start = nowMs();
      const result = await command();
      this.#busyMs += nowMs() - start;
      return result;
    } finally {
      if (--this.#waits === 0 && held > 0 && !this.#seated && !this.#left) {
        this.#sit();
        held--;
      }
      this.#slots.release(held);
    }
  }

  /** Runs a command on the slot that the action keeps for a stream, after the others that share it. */
  share<T>(command: () => Promise<T>): Promise<T> {
    const result = this.#sharing.then(command);
    this.#sharing = result.catch(() => {});
    return result;
  }

  leave(): void {
    this.#left = true;
    this.#slots.release(this.#stand());
  }

  #sit(): void {
    this.#seated = true;
    this.#since = nowMs();
  }

  /** Gives the number of slots that it held. */
  #stand(): number {
    if (!this.#seated) return 0;
    this.#seated = false;
    this.#busyMs += nowMs() - this.#since;
    return 1;
  }
}
