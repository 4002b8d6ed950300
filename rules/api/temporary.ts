// Files and folders that tcmake names itself.
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { join } from "node:path";
import { digestOf } from "../../core/files/hash.ts";
import { makeFolders, writeIfChanged } from "../../core/files/write.ts";
import { loadModule } from "../../core/package.ts";
import { type Caller, currentCaller } from "../run/caller.ts";
import { checkText, writeText } from "./files.ts";

/** A file holding `text`, at a path that depends on the text alone: for configuration and response files. */
export function fileOf(text: string, extension = ""): Promise<string> {
  checkText("fileOf", text);
  if (!/^[^/\0]*$/.test(extension))
    throw new TypeError(`The extension for fileOf() cannot hold "/", but is ${extension}.`);
  const name = digestOf(text).slice(0, 32) + extension.replace(/^\.?(?=.)/, ".");
  const caller = currentCaller();
  if (caller === undefined) {
    const path = join(temporaryFolder(), `tcmake-${process.getuid?.() ?? "files"}`, name);
    return writeText(path, text).then(() => path);
  }
  const path = `${caller.context.workspace.statePath}/files/${name}`;
  caller.ownFiles.add(path);
  return caller.attend("fileOf()", async () => {
    // Also in a rehearsal and a dry run: it is tcmake's own file, and others may be told of it.
    writeIfChanged(caller.context.root.absolute(path), text);
    await caller.effect({ call: ["fileOf", path, text] }, () => {});
    return path;
  });
}

/** Removed afterwards, on failure and interrupt too. */
export function withTempDir<T>(work: (dir: string) => T | PromiseLike<T>): Promise<T> {
  const caller = currentCaller();
  let remove: (() => void) | undefined;
  const create = (cleanUps?: Set<() => void>): string => {
    const dir = mkdtempSync(join(sharedFolder(caller) ?? temporaryFolder(), "tcmake-"));
    const cleanUp = (): void => {
      cleanUps?.delete(cleanUp);
      atExit.delete(cleanUp);
      if (atExit.size === 0) process.off("exit", cleanUpAtExit);
      rmSync(dir, { recursive: true, force: true });
    };
    if (atExit.size === 0) process.on("exit", cleanUpAtExit);
    atExit.add(cleanUp);
    cleanUps?.add(cleanUp);
    remove = cleanUp;
    return dir;
  };
  const use = async (): Promise<T> => {
    // A rehearsal is given the old path, so that its commands match; nothing is ever put there.
    const dir = caller ? await caller.effect({ call: ["withTempDir"] }, (run) => create(run.cleanUps)) : create();
    caller?.ownFolders.add(caller.context.root.normalize(dir));
    try {
      return await work(dir);
    } finally {
      remove?.();
    }
  };
  return caller ? caller.attend("withTempDir()", use) : use();
}

const atExit = new Set<() => void>();

function cleanUpAtExit(): void {
  for (const cleanUp of atExit) cleanUp();
}

/** A cluster's nodes each have a /tmp of their own. */
function sharedFolder(caller: Caller | undefined): string | undefined {
  if (!caller?.context.hasExecutor || !caller.job.match || caller.job.match.rule.options.local) return undefined;
  const folder = join(caller.context.workspace.stateDir, "tmp");
  makeFolders(folder);
  return folder;
}

function temporaryFolder(): string {
  return realpathSync(loadModule<typeof import("node:os")>("node:os").tmpdir());
}
