// Refuses a launch that the system could not be told about, before it can upset the worker that all launches share.
import { constants } from "node:os";
import type { LaunchSpec, ProcessSpec, Sink, Source } from "../launcher.ts";

const LONGEST_PIPELINE = 10_000;

export function checkSpec({ processes, stdin, stdout }: LaunchSpec): void {
  if (processes.length === 0 || processes.length > LONGEST_PIPELINE)
    throw new RangeError(`a pipeline takes from 1 to ${LONGEST_PIPELINE} processes, not ${processes.length}`);
  checkEndpoint(stdin);
  checkEndpoint(stdout);
  processes.forEach(checkProcess);
}

export function checkSignal(signal: string): void {
  if (!Object.hasOwn(constants.signals, signal)) throw new TypeError(`there is no signal named ${signal}`);
}

function checkProcess({ file, argv, cwd, env, stderr, uid, gid }: ProcessSpec): void {
  if (argv.length === 0) throw new TypeError("a command needs at least the name of its program");
  checkText(file, "the name of a program");
  checkText(cwd, "the name of a folder");
  for (const argument of argv) checkText(argument, "an argument");
  if (env !== lastChecked) checkEnvironment(env);
  checkEndpoint(stderr);
  if (uid !== undefined) checkId(uid);
  if (gid !== undefined) checkId(gid);
}

/** Most commands of a build share one frozen environment. */
let lastChecked: object | undefined;

function checkEnvironment(env: ProcessSpec["env"]): void {
  for (const name of Object.keys(env)) {
    checkText(name, "the name of an environment variable");
    checkText(env[name], "an environment variable");
  }
  if (Object.isFrozen(env)) lastChecked = env;
}

function checkId(id: number): void {
  if (!(Number.isInteger(id) && id >= 0 && id < 2 ** 32 - 1))
    throw new RangeError(`${id} is not the id of a user or a group`);
}

function checkEndpoint(end: Source | Sink | "stdout"): void {
  if (typeof end !== "string") checkText(end.file, "the name of a file");
}

function checkText(text: string, what: string): void {
  if (text.includes("\0")) throw new TypeError(`${what} cannot hold a NUL character`);
}
