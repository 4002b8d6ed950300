// Something that the build was started with: a variable, the arguments, the project's place. Only its hash is stored.
import { type KeyId, UNKNOWN } from "../../core/engine/key.ts";
import { fingerprintOf } from "../../core/files/hash.ts";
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

  function current(setting: string): number {
    if (setting.startsWith("env:")) return fingerprintOf(context.getEnv(variableOf(setting)));
    if (setting.startsWith("process.env:")) return fingerprintOf(process.env[variableOf(setting)]);
    if (setting === "variables") return fingerprintOf(Object.keys(process.env).sort());
    if (setting === "args") return fingerprintOf(context.args);
    return setting === "location" ? fingerprintOf([context.root.path, context.workspace.buildFile]) : UNKNOWN;
  }

  return {
    describe: (key) => DESCRIPTIONS[graph.name(key)] ?? `the variable ${variableOf(graph.name(key))}`,
    glance(key) {
      graph.set("value", key, current(graph.name(key)));
      return true;
    },
    update: async ({ key }) => current(graph.name(key)),
  };
}
