// One build at a time in a state folder. The lock is SQLite's lock on an empty database: the kernel drops it when its
// holder dies, so it never needs removing.
import { closeSync, constants, openSync, readFileSync, truncateSync, writeSync } from "node:fs";
import { join } from "node:path";
import { type Database, isDamage, openDatabase, sqliteCode } from "./sqlite.ts";

const RETRY_MS = 50;
const HOLDER_LENGTH = 1024;

export interface LockRequest {
  /** The tokens of the builds that this one runs inside. */
  ancestors: readonly string[];
  signal: AbortSignal | undefined;
  onWait(message: string): void;
  onDamage(path: string): void;
}

interface Holder {
  token: string;
  pid: number;
  command: string;
}

export class Lock {
  /** Handed down to commands, so that a build started by one of them can tell that it would wait for ever. */
  readonly token: string = `${process.pid}-${Math.random().toString(36).slice(2)}`;
  readonly #database: Database;

  private constructor(database: Database, holderPath: string) {
    this.#database = database;
    const command = process.argv.slice(2).join(" ").slice(0, 100);
    const holder: Holder = { token: this.token, pid: process.pid, command };
    try {
      // Padded and written in place, because ext4 flushes a file to disk when it is truncated and written again.
      const file = openSync(holderPath, constants.O_WRONLY | constants.O_CREAT);
      try {
        writeSync(file, JSON.stringify(holder).padEnd(HOLDER_LENGTH));
      } finally {
        closeSync(file);
      }
    } catch {
      // Only the message of a waiting build is the poorer for it.
    }
  }

  static async acquire(stateDir: string, request: LockRequest): Promise<Lock> {
    const path = join(stateDir, "lock");
    const holderPath = join(stateDir, "holder");
    let announced = false;
    for (;;) {
      const database = tryLock(path, request);
      if (database) return new Lock(database, holderPath);
      const holder = readHolder(holderPath);
      if (holder && (request.ancestors.includes(holder.token) || isCommandOf(holder.pid))) {
        throw new Error(
          `This build was started by a rule of the build (process ${holder.pid}) that holds ${stateDir}, so it would wait for ever. Use need() in that rule, or give this build its own --state-dir.`,
        );
      }
      const whom = holder ? ` (process ${holder.pid}${holder.command && `: ${holder.command}`})` : "";
      if (!announced) request.onWait(`waiting for another build in this folder${whom}`);
      announced = true;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      request.signal?.throwIfAborted();
    }
  }

  release(): void {
    this.#database.close();
  }
}

function tryLock(path: string, request: LockRequest, repaired = false): Database | undefined {
  const database = openDatabase(path);
  try {
    database.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    return database;
  } catch (error) {
    database.close();
    if (sqliteCode(error).startsWith("SQLITE_BUSY")) return undefined;
    if (repaired || !isDamage(error)) throw error;
    request.onDamage(path);
    // Emptied, not replaced: everyone must go on locking the same file.
    truncateSync(path);
    return tryLock(path, request, true);
  }
}

/** Whether this process descends from that build's worker. It tells what the token cannot, under `env -i` or sudo. */
function isCommandOf(build: number): boolean {
  try {
    for (let pid = process.ppid; pid > 1; ) {
      const [, name, parent] = /^\d+ \((.*)\) . (\d+)/s.exec(readFileSync(`/proc/${pid}/stat`, "latin1")) ?? [];
      pid = Number(parent);
      if (pid === build) return name.startsWith("tcmake-worker");
    }
  } catch {
    // There is no /proc here.
  }
  return false;
}

function readHolder(path: string): Holder | undefined {
  try {
    const holder = JSON.parse(readFileSync(path, "utf8").slice(0, HOLDER_LENGTH)) as Holder;
    return typeof holder.pid === "number" ? holder : undefined;
  } catch {
    return undefined;
  }
}
