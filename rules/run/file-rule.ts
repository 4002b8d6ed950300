// Brings the target of a rule up to date.
import type { Fingerprint } from "../../core/engine/key.ts";
import type { Task } from "../../core/engine/task.ts";
import type { Context } from "../context.ts";
import { outputCount } from "../keys/makers.ts";
import { compoundValue } from "../keys/output.ts";
import type { RuleMatch } from "../rule.ts";
import { Outputs } from "./outputs.ts";
import { ruleJob } from "./rule-job.ts";
import { runJob } from "./run-job.ts";
import { judge } from "./verdict.ts";

const BARE_WILDCARD = /(?:^|\/)\*\*?(?:\/|$)/;

export async function updateTarget(context: Context, task: Task, match: RuleMatch): Promise<Fingerprint> {
  const { graph } = context;
  context.rules.checkClaims(match);
  const job = ruleJob(context, task, match);
  const verdict = await judge(context, task, job);
  if (!verdict.same) {
    job.outputs = new Outputs(context, task.key, match);
    const run = context.hasCache
      ? (await context.lazily("cache", () => import("../cache/index.ts"))).restoreOrRun
      : runJob;
    await run(context, task, job, verdict.reason);
    if (match.stems.some((stem) => BARE_WILDCARD.test(stem))) {
      const message = `A file named ${match.out} was made, since names are literal. To expand wildcards, glob() the sources and give them to mapPaths().`;
      context.emit({ type: "warning", message });
    }
  }
  return outputCount(graph, task.key) === 0 ? graph.value[task.key] : compoundValue(context, task.key, match);
}
