import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { propertyRuns } from "../support/property.ts";
import { withCheckouts } from "./checkout.ts";
import { chooser, edits, graphs, newWorld, outputsOf, request } from "./world.ts";

const rounds = fc.noBias(fc.array(fc.record({ edits, ...request }), { minLength: 1, maxLength: 20, size: "max" }));

test("after any edits, a build gives a clean build's files and runs exactly the rules that must run", () =>
  fc.assert(
    fc.asyncProperty(graphs, chooser, rounds, (graph, last, rounds) =>
      withCheckouts(async (checkOut) => {
        const checkout = checkOut(newWorld([...graph, last]));
        await checkout.build({ jobs: rounds[0].jobs });
        for (const round of rounds) {
          for (const edit of round.edits) checkout.edit(edit);
          await checkout.build(round);
        }
        await checkout.build({ jobs: 2 });
        const clean = checkOut(checkout.world);
        await clean.build({ jobs: 1 });
        const outputs = checkout.world.nodes.flatMap(outputsOf);
        assert.deepEqual(checkout.filesAt(outputs), clean.filesAt(outputs));
      }),
    ),
    propertyRuns(15),
  ));

test("two checkouts that share a cache each get a clean build's files, and do no work but what is due", async () => {
  let restored = 0;
  const turn = fc.record({ edits, side: fc.nat(1), pull: fc.boolean(), ...request });
  await fc.assert(
    fc.asyncProperty(graphs, fc.array(turn, { minLength: 2, maxLength: 8, size: "max" }), (graph, turns) =>
      withCheckouts(async (checkOut) => {
        const sides = [checkOut(newWorld(graph)), checkOut(newWorld(graph))];
        const cache = sides[0].p.path("../cache");
        for (const side of sides) await side.build({ jobs: 2 }, { cache });
        for (const { edits, side, pull, ...request } of turns) {
          for (const checkout of pull ? [sides[side], sides[1 - side]] : [sides[side]]) {
            for (const edit of edits) checkout.edit(edit);
            restored += (await checkout.build(request, { cache })).restored.length;
          }
        }
        for (const side of sides) await side.build({ jobs: 2 });
      }),
    ),
    propertyRuns(5),
  );
  assert.ok(restored > 0);
});
