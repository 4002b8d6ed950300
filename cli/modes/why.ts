// `--why TARGET`: the chain from a target to the cause of its next run, or of its last.
import { type Explanation, explain, type Link } from "../../rules/inspect/why.ts";
import { UsageError } from "../arguments.ts";
import { type Paint, paintFor } from "../display/terminal.ts";
import { byItsEnds, commandChange, duration, printable } from "../display/text.ts";
import { exitStatusOf, type Request } from "../request.ts";

const CHAIN_ENDS = 20;

export async function why(request: Request): Promise<number> {
  const { flags, output, options } = request;
  if (options.targets?.length) throw new UsageError(`--why explains one target, but ${options.targets[0]} follows it.`);
  const paint = paintFor("stdout", flags.color);
  const result = await request.run(
    async (session) => {
      const [key] = session.requested();
      const explanation = await explain(session, key);
      if (session.reportFault(key)) return;
      const lines = linesOf(paint("bold", printable(session.describe(key))), explanation, paint);
      const chain = flags.verbose === undefined ? byItsEnds(lines, CHAIN_ENDS) : lines;
      output.write("stdout", `${chain.join("\n")}\n`);
    },
    { readOnly: true, targets: [flags.why as string] },
  );
  return exitStatusOf(result);
}

function linesOf(name: string, explanation: Explanation, paint: Paint): string[] {
  if (explanation.is === "source") return [`${name} is a source: no rule makes it.`];
  const chain = explanation.chain.map((link) => lineOf(link, paint));
  if (explanation.is === "stale") return chain;
  const { last } = explanation;
  const when = last && ` The last run was at ${localTime(last.startedAt)} and took ${duration(last.busyMs)}.`;
  return [`${name} is up to date.${when ?? ""}`, ...chain];
}

function lineOf({ name, state, reason }: Link, paint: Paint): string {
  const verb = { "will-run": " will run because", "may-run": " may run because", ran: " ran because", via: ":" }[state];
  const change = reason.commands ? commandChange(reason.commands) : "";
  return `${paint("bold", printable(name))}${verb} ${printable(reason.text)}${change}`;
}

function localTime(ms: number): string {
  const shifted = new Date(ms - new Date(ms).getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, 19).replace("T", " ");
}
