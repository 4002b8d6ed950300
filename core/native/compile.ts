// Compiles the worker into the user's cache folder, for machines that the package has no binary for.

import { execFile } from "node:child_process";
import { mkdtemp, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { makeFolders } from "../files/write.ts";
import { cachedPath, compileArguments } from "./worker-path.ts";

/** Gives the binary's path. Others may be doing the same, so it is made aside and then renamed into place. */
export async function compileWorker(): Promise<string> {
  const path = cachedPath();
  makeFolders(dirname(path));
  const scratch = await mkdtemp(`${path}-`);
  try {
    const out = join(scratch, "out");
    // A newer compiler's new warning must not cost the user the worker.
    const [compiler, ...args] = compileArguments(out, ["-Wno-error"]);
    await promisify(execFile)(compiler, args).catch((error: NodeJS.ErrnoException & { stderr?: string }) => {
      const complaint = /^.*error.*$/m.exec(error.stderr ?? "")?.[0] ?? `${compiler} failed`;
      throw new Error(error.code === "ENOENT" ? "there is no C compiler on the PATH" : complaint);
    });
    await rename(out, path);
    return path;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
