import assert from "node:assert/strict";
import { test } from "node:test";
import { project, rules } from "../../support/project.ts";
import { gates } from "../../support/terminal.ts";

/** Builds, and gives the fourth forecast that is made while `first` waits at its gate. */
async function forecastAtGate(p, open) {
  const forecasts = [];
  let isWaiting = false;
  const onEvent = (event) => {
    if (event.type === "command-start") isWaiting = event.target === "first";
    if (event.type === "progress" && isWaiting && forecasts.push(event) === 4) void open("gate");
  };
  await p.build({ progress: true, jobs: 1, onEvent });
  return forecasts[3];
}

test("the total takes in the stale rules that the build has yet to reach, and no others", async (t) => {
  const p = project(t, {
    "first.in": "1",
    "a.in": "1",
    "b.in": "1",
    "Makefile.ts": rules`
      want("all");
      phony("all", async () => { await need("first"); await need("a.out", "b.out"); });
      rule("first", { deps: "first.in" }, () => $'read go < ../gate; touch first');
      rule("*.out", { deps: ({ stem }) => stem + ".in" }, ({ out }) => $'touch #{out}');`,
  });
  const open = gates(p, "gate");
  assert.deepEqual(await forecastAtGate(p, open), { type: "progress", done: 0, total: 2, remainingMs: undefined });
  for (const name of ["first.in", "a.in"]) p.write(name, "2");
  const { done, total, remainingMs } = await forecastAtGate(p, open);
  assert.deepEqual([done, total, typeof remainingMs], [0, 3, "number"]);
});

test("a first build has a time left once a rule has finished", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      want("all");
      phony("all", { deps: ["measured", "first", "later"] });
      rule("measured", () => $'read go < ../early; touch measured');
      rule("first", () => $'read go < ../gate; touch first');
      rule("later", () => $'touch later');`,
  });
  const open = gates(p, "gate", "early");
  const forecasts = [];
  const onEvent = (event) => {
    if (event.type !== "progress") return;
    forecasts.push(event);
    if (forecasts.length === 2) void open("early");
    if (event.done === 1 && forecasts.at(-2).done === 0) void open("gate");
  };
  await p.build({ progress: true, jobs: 1, onEvent });
  const { total, remainingMs } = forecasts.find(({ done }) => done === 1);
  assert.deepEqual([forecasts[0].remainingMs, total, typeof remainingMs], [undefined, 3, "number"]);
});

test("work that an action does itself counts as its duration", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      want("own");
      rule("own", async ({ out }) => { await writeText(out, "x".repeat(1e7)); });`,
  });
  await p.build();
  const { nodes } = JSON.parse((await p.run(["--graph=json", "own"])).stdout);
  assert.notEqual(nodes[0].timeMs, 0);
});
