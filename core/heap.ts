// How close the process is to Node's limit on memory.
import { loadModule } from "./package.ts";

/** From 0 to 1. */
export function heapShare(): number {
  const heap = loadModule<typeof import("node:v8")>("node:v8").getHeapStatistics();
  return heap.used_heap_size / heap.heap_size_limit;
}
