// `--prune`.
import { pruneOutputs } from "../../rules/housekeeping/prune.ts";
import { counted, printable } from "../display/text.ts";
import { showTally } from "../reports/removal.ts";
import type { Request } from "../request.ts";
import type { FollowUp } from "./follow-up.ts";

const OTHERS_NAMED = 3;

export function preparePrune(request: Request): FollowUp {
  const say = (message: string): void => request.output.write("stderr", `tcmake: ${printable(message)}\n`);
  const refusal = (why: string) => (): number => {
    say(`pruned nothing, since ${why}`);
    return 1;
  };
  return ({ session, targets, survey }) => {
    if (session.failures.length > 0 || session.stopping) return refusal("the build did not finish");
    if (targets.length === 0) return refusal("no target is named or wanted. Name those to keep, or use --clean.");
    const pruning = pruneOutputs(session, targets);
    if (pruning.type === "unknown")
      return refusal(`${pruning.target} has not been built to its end, so what it needs is not known. Build it first.`);
    const { tally, spared, others } = pruning;
    const isBehind = [...(survey?.outlooks.values() ?? [])].some(
      ({ role, runs, open }) => open || (role.is === "rule" && runs !== "no"),
    );
    return () => {
      if (isBehind)
        say("the build may not be up to date, and this goes by the last one. Build first for an exact list.");
      if (spared > 0 && request.flags.silent === undefined) {
        const names = others.slice(0, OTHERS_NAMED).join(", ") + (others.length > OTHERS_NAMED ? " and others" : "");
        say(`${survey ? "would keep" : "kept"} ${counted(spared, "output")} for ${names || "other targets"}`);
      }
      return showTally(request, tally);
    };
  };
}
