// The public face of commands, for rules and for any other program.
export type { Process } from "./background.ts";
export type { CmdPart, Command } from "./command.ts";
export { CommandError } from "./command-error.ts";
export { $, cmd, command, sh } from "./constructors.ts";
export type { LineFilter } from "./description.ts";
export type { FileAccess } from "./launcher.ts";
export type { CmdOptions } from "./options.ts";
export {
  CmdLine,
  type CmdResult,
  CmdTime,
  Exit,
  FSATrace,
  Stderr,
  StderrBytes,
  Stdout,
  StdoutBytes,
  Stdouterr,
  StdoutTrim,
} from "./results.ts";
export { within } from "./within.ts";
