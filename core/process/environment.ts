// The environment that a command's settings make of the inherited one, and the search for programs in it.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { mayExecute, targetAt } from "../files/probe.ts";
import type { Settings } from "./settings.ts";

export type Environment = Readonly<Record<string, string>>;

/** What shells search when PATH is not set. */
export const defaultPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

export function inherits(settings: Settings, name: string): boolean {
  return !settings.env && !settings.remEnv.includes(name) && !(settings.addEnv && Object.hasOwn(settings.addEnv, name));
}

/** The PATH that `addPath` adds to; undefined if that is the inherited one. */
export function basePath(settings: Settings): string | undefined {
  if (inherits(settings, "PATH")) return undefined;
  return settings.addEnv?.PATH ?? (settings.remEnv.includes("PATH") ? undefined : settings.env?.PATH) ?? defaultPath;
}

export function addsToPath(settings: Settings): boolean {
  return settings.pathBefore.length + settings.pathAfter.length > 0;
}

/** `inherited` itself if the settings change nothing. */
export function environmentOf(settings: Settings, inherited: Environment, root: string): Environment {
  const base = settings.env ?? inherited;
  if (settings.remEnv.length === 0 && !settings.addEnv && !addsToPath(settings)) return base;
  const kept = { ...base };
  for (const name of settings.remEnv) delete kept[name];
  const env = { ...kept, ...settings.addEnv };
  if (addsToPath(settings)) {
    const absolute = (folders: readonly string[]): string[] => folders.map((folder) => resolve(root, folder));
    const folders = [...absolute(settings.pathBefore), env.PATH ?? defaultPath, ...absolute(settings.pathAfter)];
    env.PATH = folders.filter(Boolean).join(":");
  }
  return env;
}

export interface Found {
  path: string;
  executable: boolean;
}

/** The first executable file of that name on the PATH; failing that, the first file. A name with "/" is not searched. */
export function findProgram(name: string, path: string | undefined, cwd: string): Found | undefined {
  let unusable: Found | undefined;
  for (const candidate of candidatesFor(name, path ?? defaultPath, cwd)) {
    if (!existsSync(candidate)) continue;
    const isFile = targetAt(candidate)?.isFile() === true;
    if (isFile && mayExecute(candidate)) return { path: candidate, executable: true };
    // The search goes on, as a shell's does.
    if (isFile || name.includes("/")) unusable ??= { path: candidate, executable: false };
  }
  return unusable;
}

let last: { name: string; path: string; cwd: string; candidates: string[] } | undefined;

/** Most of a build's commands ask for the same as the one before. */
function candidatesFor(name: string, path: string, cwd: string): string[] {
  if (last?.name !== name || last.path !== path || last.cwd !== cwd) {
    const folders = name.includes("/") ? [""] : [...new Set(path.split(":"))];
    const within = (folder: string): string => `${folder[0] === "/" ? folder : resolve(cwd, folder)}/${name}`;
    last = { name, path, cwd, candidates: name[0] === "/" ? [name] : folders.map(within) };
  }
  return last.candidates;
}
