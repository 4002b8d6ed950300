// The environment that a command's settings make of the inherited one, and the search for programs in it.
import { accessSync, constants, statSync } from "node:fs";
import { resolve } from "node:path";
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
  const folders = name.includes("/") ? [""] : (path ?? defaultPath).split(":");
  let unusable: Found | undefined;
  for (const folder of folders) {
    const candidate = name[0] === "/" ? name : `${folder[0] === "/" ? folder : resolve(cwd, folder)}/${name}`;
    let exists = false;
    try {
      const stats = statSync(candidate, { throwIfNoEntry: false });
      exists = stats !== undefined && (stats.isFile() || name.includes("/"));
      if (!exists) continue;
      accessSync(candidate, constants.X_OK);
      if (stats?.isFile()) return { path: candidate, executable: true };
    } catch {
      // A folder that cannot be searched, or a file that may not be executed: the search goes on, as a shell's does.
    }
    if (exists) unusable ??= { path: candidate, executable: false };
  }
  return unusable;
}
