// What the tests of the worker and of its twin share.
import { existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compileWorker } from "../../../core/native/compile.ts";
import { cachedPath, namedWorker } from "../../../core/native/worker-path.ts";
import { skipIf } from "../../support/needs.ts";

export const onLinux = skipIf(process.platform !== "linux" && "needs Linux");

/** A worker made from the sources as they are now, unless TCMAKE_WORKER names one. */
export async function currentWorker() {
  return namedWorker() ?? (existsSync(cachedPath()) ? cachedPath() : await compileWorker());
}

export function scratch(t) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "tcmake-test-")));
  t.after(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}
