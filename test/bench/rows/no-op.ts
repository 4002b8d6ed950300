// Builds with nothing to do.
import { Graph } from "../graph.ts";
import { assertUntouched } from "../outputs.ts";
import { count, timeRow } from "../table.ts";
import { installed } from "../tools.ts";

export const noOpRows = {
  async "noop-10"(bench) {
    const floor = { "`node -e 0`": () => bench.run([process.execPath, "-e", "0"]) };
    // V8's code cache of the program is written by its first no-ops.
    const { figures } = await measure(bench, 10, ["Ninja", "make"], { rounds: 21, warmUps: 5, floor });
    return [timeRow("no-op, 10 rules", figures, "`node -e 0`", { must: 1.7, aim: 1.3 })];
  },

  async "noop-10k"(bench) {
    const size = bench.rules(10_000);
    return againstNinja(size, await measure(bench, size, ["Ninja", "make", "Shake"], { rounds: 9, warmUps: 2 }), {
      must: 1,
      aim: 0.7,
    });
  },

  async "noop-100k"(bench) {
    const size = bench.rules(100_000);
    const measured = await measure(bench, size, ["Ninja", "make"], { rounds: 5, warmUps: 1 });
    const { mb } = measured.figures.tcmake;
    const memory = mb ? { result: mb, unit: "MB", must: 250, aim: 136 } : { note: "not measured: needs GNU time" };
    return [
      ...againstNinja(size, measured, { must: 0.5, aim: 0.25 }),
      { measure: `peak memory, no-op, ${count(size)} rules`, ...memory },
    ];
  },
};

async function measure(bench, size, peers, { rounds, warmUps, floor }) {
  const graph = new Graph(bench, size);
  const tools = installed("tcmake", ...peers);
  await graph.prepare(tools);
  const builtAt = Date.now();
  const contenders = Object.fromEntries(tools.map((tool) => [tool, () => graph.build(tool)]));
  const others = floor ?? { underPhony: () => graph.build("tcmake", "everything") };
  const { underPhony, ...figures } = await bench.inTurn({ ...contenders, ...others }, rounds, { warmUps });
  for (const tool of tools) assertUntouched(graph.outputs(tool), builtAt);
  graph.compare(tools);
  return { figures, underPhony };
}

function againstNinja(size, { figures, underPhony }, limits) {
  const { Ninja } = figures;
  return [
    timeRow(`no-op, ${count(size)} rules`, figures, "Ninja", limits),
    timeRow(
      "the same under a phony that needs every object",
      { tcmake: underPhony, ...(Ninja && { Ninja }) },
      "Ninja",
      limits,
    ),
  ];
}
