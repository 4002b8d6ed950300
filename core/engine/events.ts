// What a build tells its listener. The library prints nothing: every display is built on these.

/** `target` is undefined for the build file's top level. `id` ties a command's events together. */
export type BuildEvent =
  | { type: "rule-start"; target: string; reason: string }
  /** The rule starts over: it failed and has retries left, or it read a generated file that was not up to date. */
  | { type: "rule-retry"; target: string; reason: string; error: Error | undefined }
  | { type: "rule-end"; target: string; ok: boolean; timeMs: number }
  | {
      type: "command-start";
      target: string | undefined;
      id: number;
      commandLine: string;
      label: string;
      mode: CommandMode;
    }
  | { type: "command-end"; target: string | undefined; id: number; commandLine: string; ok: boolean; timeMs: number }
  | { type: "output"; target: string | undefined; id: number; stream: "stdout" | "stderr"; data: Uint8Array }
  /** A fault that fails the build, as it will stand in the result. */
  | { type: "failure"; target: string; chain: string[]; error: Error; location?: string }
  /** Another build has the folder, and this one waits for it. */
  | { type: "waiting"; message: string }
  | { type: "warning"; message: string };

/** An "interactive" command has the terminal; a "background" one may outlast its rule. */
export type CommandMode = "foreground" | "interactive" | "background";
