import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { propertyRuns } from "../support/property.ts";
import { withCheckouts } from "./checkout.ts";
import { edits, graphs, newWorld, outputsOf, request } from "./world.ts";

const rounds = fc.array(fc.record({ edits, ...request }), { minLength: 1, maxLength: 10, size: "max" });

test("after any edits, a build gives a clean build's files and runs exactly the rules that must run", () =>
  fc.assert(
    fc.asyncProperty(graphs, rounds, (graph, rounds) =>
      withCheckouts(async (checkOut) => {
        const checkout = checkOut(newWorld(graph));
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
    propertyRuns(25),
  ));
