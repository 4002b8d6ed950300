// Real pipes for the twin. Node's own "pipes" are sockets, which a command cannot open as /dev/stdout.
import { spawnSync } from "node:child_process";
import { closeSync, constants, existsSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { signalProcess, TOOL_ENV } from "./process-tree.ts";

export interface Pipe {
  read: number;
  write: number;
}

/** Pipes are made several at a time, since that takes a process. These are the descriptors that every sh can name. */
const BATCH = [3, 4, 5, 6, 7, 8, 9];
const spare: Pipe[] = [];

export function makePipe(): Pipe {
  if (spare.length === 0) {
    if (existsSync("/proc/self/fd")) borrowFromShell();
    else makeFifos();
  }
  return spare.pop() as Pipe;
}

/** Better than FIFOs on Linux, where opening /dev/stdin would block once a FIFO's writer has finished. */
function borrowFromShell(): void {
  const script = BATCH.reduceRight((inner, fd) => `: | { exec ${fd}<&0; ${inner}; } & :`, "sleep 60 >&- & echo $!");
  const holder = Number(runShell(script));
  if (!(holder > 0)) throw new Error("/bin/sh could not make pipes");
  try {
    for (const fd of BATCH) openEnds(`/proc/${holder}/fd/${fd}`);
  } finally {
    signalProcess(holder, "SIGKILL");
  }
}

function makeFifos(): void {
  const folder = mkdtempSync(join(tmpdir(), "tcmake-"));
  try {
    runShell(`mkfifo ${BATCH.join(" ")}`, folder);
    for (const name of BATCH) openEnds(join(folder, String(name)));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function runShell(script: string, cwd = "/"): string {
  const { error, stdout } = spawnSync("/bin/sh", ["-c", script], {
    cwd,
    env: TOOL_ENV,
    stdio: ["ignore", "pipe", "ignore"],
  });
  if (error) throw error;
  return stdout.toString();
}

/** Node makes an end blocking again when it hands it to a child. */
function openEnds(path: string): void {
  const read = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    spare.push({ read, write: openSync(path, constants.O_WRONLY | constants.O_NONBLOCK) });
  } catch (error) {
    closeSync(read);
    throw error;
  }
}
