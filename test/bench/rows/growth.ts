// What a no-op costs for each rule, as the graph grows tenfold.
import { Graph } from "../graph.ts";
import { assertUntouched } from "../outputs.ts";
import { count } from "../table.ts";

/** As for full builds. */
const LEVEL = { must: 1.15, aim: 1 };

export const growthRows = {
  growth: (bench) => compareSizes(bench, bench.rules(10_000), bench.rules(100_000), 7),
  "noop-1m": (bench) => compareSizes(bench, bench.rules(100_000), bench.rules(1_000_000), 3),
};

async function compareSizes(bench, smallSize, largeSize, rounds) {
  const graphs = [10, smallSize, largeSize].map((size) => new Graph(bench, size));
  for (const graph of graphs) await graph.prepare(["tcmake"]);
  const builtAt = Date.now();
  const contenders = graphs.map((graph) => () => graph.build("tcmake"));
  const [start, small, large] = Object.values(await bench.inTurn(contenders, rounds, { warmUps: 1 }));
  for (const graph of graphs) assertUntouched(graph.outputs("tcmake"), builtAt);

  const base = `at ${count(smallSize)}`;
  const perRule = (what, field) => {
    // Without the fixed cost of starting, which would flatter the larger graph.
    const [before, after] = [(small[field] - start[field]) / smallSize, (large[field] - start[field]) / largeSize];
    const measure = `no-op, ${what} per rule beyond the start, at ${count(largeSize)}`;
    if (!(before > 0)) return { measure, note: "too small to tell" };
    const figures = { tcmake: { [field]: after }, [base]: { [field]: before } };
    return { measure, figures, result: after / before, base: `that ${base}`, ...LEVEL };
  };
  return [
    { measure: `no-op, ${count(largeSize)} rules against a tenth of them`, figures: { tcmake: large, [base]: small } },
    perRule("time", "ms"),
    ...(large.mb ? [perRule("memory", "mb")] : []),
  ];
}
