// The launcher that the whole process shares.
import type { Launcher } from "../launcher.ts";
import type { Backend } from "./backend.ts";
import { Pool } from "./pool.ts";

let shared: Launcher | undefined;

export function sharedLauncher(): Launcher {
  shared ??= new Pool(connect);
  return shared;
}

async function connect(): Promise<Backend> {
  const { Twin } = await import("./twin.ts");
  return new Twin("there is no worker");
}
