// Bounds how many transfers run at once.
import type { LimitFunction } from "p-limit";
import { loadModule } from "../package.ts";

export type Limit = LimitFunction;

export function limitTo(count: number): Limit {
  return loadModule<typeof import("p-limit")>("p-limit").default(count);
}
