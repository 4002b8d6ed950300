// A build, followed by any of `--profile`, `--compdb` and `--prune`.

import { surveyOf } from "../../rules/inspect/survey.ts";
import type { Session } from "../../rules/session/session.ts";
import { exitStatusOf, type Request } from "../request.ts";
import { prepareCompdb } from "./compdb.ts";
import type { FollowUp } from "./follow-up.ts";
import { prepareProfile } from "./profile.ts";
import { preparePrune } from "./prune.ts";

/** Pruning comes last, so that the reports are of the build as it was. */
const FOLLOW_UPS = { profile: prepareProfile, compdb: prepareCompdb, prune: preparePrune };

export async function buildAndFollowUp(request: Request): Promise<number> {
  const { flags, interruption } = request;
  const names = (Object.keys(FOLLOW_UPS) as (keyof typeof FOLLOW_UPS)[]).filter((name) => flags[name] !== undefined);
  const readOnly = flags["dry-run"] !== undefined;
  const followUps: FollowUp[] = names.map((name) => FOLLOW_UPS[name](request));
  const startedAt = Date.now();
  let conclusions: (() => number)[] = [];
  const work = async (session: Session): Promise<void> => {
    const targets = readOnly ? session.requested() : await session.make();
    const survey = readOnly ? await surveyOf(session) : undefined;
    await survey?.cover(targets);
    await session.engine.idle();
    if (!interruption.signal.aborted)
      conclusions = followUps.map((followUp) => followUp({ session, targets, startedAt, survey }));
  };
  const result = await request.run(work, { readOnly });
  if (!readOnly || !result.ok) request.display.finish(result);
  return Math.max(exitStatusOf(result), ...conclusions.map((conclude) => conclude()));
}
