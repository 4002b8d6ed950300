// Something that the build was started with: a variable, the arguments, the project's place. Only its hash is stored.

import { type Fingerprint, type KeyId, UNKNOWN } from "../../core/engine/key.ts";
import { fingerprintOf } from "../../core/files/hash.ts";
import { stampOfText } from "../../core/files/stamp.ts";
import type { Context } from "../context.ts";
import { type DescribedKind, KeyKind } from "./catalogue.ts";

export type Setting =
  /** As commands and `getEnv` see it. */
  | `env:${string}`
  /** As `process.env` has it, which differs under `build({ env })`. */
  | `process.env:${string}`
  | "variables"
  | "args"
  | "location"
  /** Never the same twice. */
  | "always";

export function settingKey({ graph }: Context, setting: Setting): KeyId {
  return graph.intern(KeyKind.SETTING, setting);
}

export function settingKind(context: Context): DescribedKind {
  const { graph } = context;
  const DESCRIPTIONS: Record<string, string> = {
    variables: "the set of variables",
    args: "the list of arguments after --",
    location: "the project's location",
    always: "alwaysRerun()",
  };
  const variableOf = (setting: string): string => setting.slice(setting.indexOf(":") + 1);

  function read(setting: string): unknown {
    if (setting.startsWith("env:")) return context.getEnv(variableOf(setting));
    if (setting.startsWith("process.env:")) return process.env[variableOf(setting)];
    if (setting === "variables") return Object.keys(process.env).sort();
    return setting === "args" ? context.args : [context.root.path, context.workspace.buildFile];
  }

  function refresh(key: KeyId): Fingerprint {
    if (graph.name(key) === "always") return UNKNOWN;
    const value = read(graph.name(key));
    const stamp = stampOfText(JSON.stringify([value]));
    if (stamp !== graph.stamp[key]) graph.set("value", key, fingerprintOf(value));
    graph.set("stamp", key, stamp);
    return graph.value[key];
  }

  return {
    describe: (key) => DESCRIPTIONS[graph.name(key)] ?? `the variable ${variableOf(graph.name(key))}`,
    glance(key) {
      refresh(key);
      return true;
    },
    update: async ({ key }) => refresh(key),
  };
}
