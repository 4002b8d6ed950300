// A named action, which runs in every build that asks for it, or an alias, whose value is that of its `deps`.
import { Edge, type Fingerprint, UNKNOWN } from "../../core/engine/key.ts";
import { fingerprintOf } from "../../core/files/hash.ts";
import type { Context } from "../context.ts";
import { runJob } from "../run/job.ts";
import { ruleJob } from "../run/rule-job.ts";
import type { DescribedKind } from "./catalogue.ts";

export function phonyKind(context: Context): DescribedKind {
  const { graph } = context;
  return {
    describe: (key) => graph.name(key),
    glance: () => false,
    async update(task): Promise<Fingerprint> {
      const match = context.rules.phonyFor(graph.name(task.key));
      if (match === undefined) return UNKNOWN;
      const job = ruleJob(context, task, match);
      await runJob(context, task, job, { text: "it is phony" });
      if (match.rule.action !== undefined) return UNKNOWN;
      const { edges, values } = graph.edgesOf(task.key);
      if (values.some((value, at) => Number.isNaN(value) && !(edges[at] & Edge.ORDER_ONLY))) return UNKNOWN;
      return fingerprintOf(Array.from(edges, (edge, at) => [graph.name(edge & Edge.KEY), values[at]]));
    },
  };
}
