// `--compdb`.

import { counted, printable } from "../display/text.ts";
import { compilationDatabase } from "../reports/compdb.ts";
import type { Request } from "../request.ts";
import { type FollowUp, ReportFile } from "./follow-up.ts";

export function prepareCompdb(request: Request): FollowUp {
  const file = new ReportFile(
    request,
    "compdb",
    "compile_commands.json",
    /^\s*\[\s*(?:\]|{\s*"(?:directory|file|arguments|command|output)")/,
  );
  const warn = (message: string): void => request.output.write("stderr", `tcmake: warning: ${printable(message)}\n`);
  return ({ session, targets }) => {
    const { entries, leftOut } = compilationDatabase(session, targets);
    return () => {
      for (const [word, target] of leftOut)
        warn(
          `${word}, in a command of ${target}, is left out: only that command knows its value. Work it out in the rule, and pass it in.`,
        );
      if (entries.length === 0) warn("no recorded command compiles a C, C++ or Objective-C file.");
      const lines = entries.map((entry) => `\n  ${JSON.stringify(entry)}`);
      return file.write(`[${lines.join(",")}\n]\n`, `, with ${counted(entries.length, "command")}`);
    };
  };
}
