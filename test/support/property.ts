// Options for fast-check: a fixed seed and few runs, unless TCMAKE_TEST_SEED and TCMAKE_TEST_RUNS (a factor) say otherwise.
export const propertyRuns = (runs) => ({
  numRuns: Math.ceil(runs * Number(process.env.TCMAKE_TEST_RUNS ?? 1)),
  seed: Number(process.env.TCMAKE_TEST_SEED ?? 1),
});
