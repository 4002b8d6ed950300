// A limited resource, and the detection of users that would wait for each other for ever.

/** An amount in use, and the uses that it is nested in. */
export interface Hold {
  readonly pool: ResourcePool;
  readonly amount: number;
  readonly outer: Hold | undefined;
  /** The uses nested in this one that are still waiting. */
  readonly blockedBy: Set<Hold>;
}

export class ResourcePool {
  readonly name: string;
  readonly capacity: number;
  readonly #holds = new Set<Hold>();
  readonly #waiting = new Map<Hold, () => void>();
  #free: number;

  constructor(name: string, capacity: number) {
    this.name = name;
    this.capacity = capacity;
    this.#free = capacity;
  }

  /** `granted` is undefined if the amount was free. Either way, the hold must be released. */
  request(amount: number, outer: Hold | undefined): { hold: Hold; granted: Promise<void> | undefined } {
    const hold: Hold = { pool: this, amount, outer, blockedBy: new Set() };
    if (amount <= this.#free) {
      this.#take(hold);
      return { hold, granted: undefined };
    }
    for (let above = outer; above; above = above.outer) above.blockedBy.add(hold);
    const circle = outer && ResourcePool.#circleThrough(hold);
    if (circle) {
      this.release(hold);
      throw new Error(
        `Users of the resources ${circle.join(" and ")} wait for each other in a circle. Take resources in one order everywhere, and each only once.`,
      );
    }
    return { hold, granted: new Promise((resolve) => this.#waiting.set(hold, resolve)) };
  }

  release(hold: Hold): void {
    this.#stopWaiting(hold);
    if (!this.#holds.delete(hold)) return;
    this.#free += hold.amount;
    for (const [waiter, grant] of this.#waiting) {
      if (this.#free === 0) break;
      if (waiter.amount > this.#free) continue;
      this.#stopWaiting(waiter);
      this.#take(waiter);
      grant();
    }
  }

  isHeld(hold: Hold): boolean {
    return this.#holds.has(hold);
  }

  #take(hold: Hold): void {
    this.#holds.add(hold);
    this.#free -= hold.amount;
  }

  #stopWaiting(hold: Hold): void {
    this.#waiting.delete(hold);
    for (let above = hold.outer; above; above = above.outer) above.blockedBy.delete(hold);
  }

  /** Lets every request that could ever be met go through, on paper. If `request` is left, names the resources involved. */
  static #circleThrough(request: Hold): string[] | undefined {
    const stuck = new Set([request]);
    for (const { pool } of stuck) for (const hold of pool.#holds) for (const next of hold.blockedBy) stuck.add(next);
    const canBeMet = ({ pool, amount }: Hold): boolean => {
      const kept = [...pool.#holds].filter((hold) => [...hold.blockedBy].some((next) => stuck.has(next)));
      return kept.reduce((sum, hold) => sum + hold.amount, amount) <= pool.capacity;
    };
    for (let next = [...stuck].find(canBeMet); next; next = [...stuck].find(canBeMet)) stuck.delete(next);
    return stuck.has(request) ? [...new Set([...stuck].map(({ pool }) => `"${pool.name}"`))] : undefined;
  }
}
