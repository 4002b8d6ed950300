// Finds and signals the descendants of commands, without the worker.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";

/** For the system's own small tools, whatever PATH the user has. */
export const TOOL_ENV: Record<string, string> = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ""}` };

interface Entry {
  pid: number;
  parent: number;
  group: number;
}

export class ProcessTree {
  /** Ids of members and of their groups. They are kept between looks, since an orphan no longer shows its origin. */
  #pids: Set<number>;
  #groups: Set<number>;

  /** `leaders` says whether each root leads a process group of its own. */
  constructor(roots: readonly number[], leaders: boolean) {
    this.#pids = new Set(roots);
    this.#groups = new Set(leaders ? roots : []);
  }

  /** Call when a root has been reaped: its id may go to a stranger. */
  forget(pid: number): void {
    this.#pids.delete(pid);
  }

  isEmpty(): boolean {
    return this.#members().length === 0;
  }

  signal(signal: NodeJS.Signals): void {
    const strays = this.#members().filter(({ group }) => !this.#groups.has(group));
    for (const group of this.#groups) signalProcess(-group, signal);
    for (const { pid } of strays) signalProcess(pid, signal);
  }

  #members(): Entry[] {
    const table = existsSync("/proc/self/stat") ? readProc() : readPs();
    // An id is not given out again while its group has a member, so this one's group has emptied and is a stranger's now.
    for (const { pid } of table) if (!this.#pids.has(pid)) this.#groups.delete(pid);
    const members = new Set(table.filter(({ pid, group }) => this.#pids.has(pid) || this.#groups.has(group)));
    // Iteration also reaches what is added during it.
    for (const { pid } of members) for (const entry of table) if (entry.parent === pid) members.add(entry);
    const list = [...members];
    this.#pids = new Set(list.map(({ pid }) => pid));
    this.#groups = new Set(list.map(({ group }) => group).filter((group) => this.#groups.has(group)));
    return list;
  }
}

/** False if there is no such process or group, or it is not ours to signal. */
export function signalProcess(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

function readProc(): Entry[] {
  return readdirSync("/proc").flatMap((name) => {
    if (!/^\d+$/.test(name)) return [];
    try {
      const stat = readFileSync(`/proc/${name}/stat`, "latin1");
      return parseEntry(`${name} ${stat.slice(stat.lastIndexOf(")") + 2)}`);
    } catch {
      return [];
    }
  });
}

function readPs(): Entry[] {
  const { stdout } = spawnSync("ps", ["-A", "-o", "pid=", "-o", "stat=", "-o", "ppid=", "-o", "pgid="], {
    env: TOOL_ENV,
  });
  return String(stdout).split("\n").flatMap(parseEntry);
}

/** From "pid state parent group". A zombie is as good as gone. */
function parseEntry(line: string): Entry[] {
  const [pid, state, parent, group] = line.trim().split(/\s+/, 4);
  if (group === undefined || state.startsWith("Z")) return [];
  return [{ pid: Number(pid), parent: Number(parent), group: Number(group) }];
}
