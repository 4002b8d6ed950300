// Writing files so that nobody ever sees half of one.
import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** Lets `write` make the file under another name, then puts it in place. Creates the parent folders. */
export function replaceFile(path: string, write: (temporary: string) => void): void {
  const temporary = temporaryBeside(path);
  try {
    write(temporary);
    renameSync(temporary, path);
  } catch (error) {
    rmSync(temporary, { force: true });
    throw error;
  }
}

/** Creates the parent folders. */
export function temporaryBeside(path: string): string {
  makeFolders(dirname(path));
  return join(dirname(path), `.tcmake-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`);
}

/** Leaves an identical file untouched, and keeps the mode of one that it replaces. */
export function writeIfChanged(path: string, data: string | Buffer): void {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  const old = statSync(path, { throwIfNoEntry: false });
  if (old?.isFile() && old.size === bytes.length && readFileSync(path).equals(bytes)) return;
  replaceFile(path, (temporary) => {
    writeFileSync(temporary, bytes);
    if (old?.isFile()) chmodSync(temporary, old.mode);
  });
}

/**
 * Like `mkdir -p`. Gives the first folder that it had to create. Node's own reports a read-only or full disk as ENOENT,
 * and tries for ever where a file system gives that code for a folder that it will not make.
 */
export function makeFolders(path: string, mode?: number): string | undefined {
  if (existsSync(`${path}/`)) return undefined;
  try {
    return makeFolder(path, mode);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT" || dirname(path) === path) throw error;
    const first = makeFolders(dirname(path), mode);
    const last = makeFolder(path, mode);
    return first ?? last;
  }
}

function makeFolder(path: string, mode?: number): string | undefined {
  try {
    mkdirSync(path, mode);
    return path;
  } catch (error) {
    // Another process may have been quicker.
    if (existsSync(`${path}/`)) return undefined;
    throw error;
  }
}
