// Stops a chain of dependencies that has no end, before it has taken all memory.
import type { Task } from "./task.ts";

/** Every level holds a suspended action of about 15 KB. */
export const MAX_DEPTH = 25_000;
/** Below this a chain is watched for memory too: it may branch at every level, and the heap may be capped. */
const SUSPECT_DEPTH = 1000;
/** Of the heap. The rest is needed to unwind the chain. */
const MAX_HEAP_SHARE = 0.55;

/** Ends even a build that keeps going. */
export class RunawayError extends Error {
  override name = "RunawayError";

  constructor(problem: string) {
    super(
      `The chain of dependencies that leads here ${problem}. Look for a rule or memo that asks for a new one without end.`,
    );
  }
}

export function checkDepth({ depth }: Task, heapShare: (() => number) | undefined): void {
  if (depth > MAX_DEPTH) throw new RunawayError(`is more than the limit of ${MAX_DEPTH} deep`);
  if (depth < SUSPECT_DEPTH || depth % 50 !== 0) return;
  if (heapShare && heapShare() > MAX_HEAP_SHARE) {
    throw new RunawayError(`is ${depth} deep, and would soon pass Node's limit on memory (--max-old-space-size)`);
  }
}
