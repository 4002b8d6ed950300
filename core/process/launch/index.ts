// The launcher that the whole process shares: on the C worker if one can be had, and otherwise on its twin.
import { startWorker } from "../../native/worker.ts";
import { namedWorker, workerRuledOut, workersAtHand } from "../../native/worker-path.ts";
import type { Launcher } from "../launcher.ts";
import type { Backend } from "./backend.ts";
import { withTracing } from "./fsatrace.ts";
import { Pool } from "./pool.ts";
import { launchers } from "./running.ts";

export function sharedLauncher(): Launcher {
  launchers.shared ??= new Pool(async () => withTracing(await connect()));
  return launchers.shared;
}

async function connect(): Promise<Backend> {
  const ruledOut = workerRuledOut();
  if (ruledOut) return twin(ruledOut);
  for (const path of workersAtHand()) {
    try {
      return await startWorker(path);
    } catch (error) {
      if (namedWorker())
        throw new Error(`TCMAKE_WORKER names ${path}, which does not work: ${(error as Error).message}`);
    }
  }
  try {
    const { compileWorker } = await import("../../native/compile.ts");
    return await startWorker(await compileWorker());
  } catch (error) {
    return twin(`the worker could not be compiled (${(error as Error).message})`);
  }
}

async function twin(reason: string): Promise<Backend> {
  const { Twin } = await import("./twin.ts");
  return new Twin(reason);
}
