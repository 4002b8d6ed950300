// A plain build.
import { exitStatusOf, type Request } from "../request.ts";
import { listTargets } from "./list.ts";

export async function buildTargets(request: Request): Promise<number> {
  let built = false;
  const result = await request.run(async (session) => {
    built = (await session.make()).length > 0;
    if (!built) request.output.write("stdout", listTargets(session.rules, true));
  });
  if (built || !result.ok || request.flags.json !== undefined) request.display.finish(result);
  return exitStatusOf(result);
}
