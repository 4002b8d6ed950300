// 2 GB through three processes.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { timeRow } from "../table.ts";
import { TCMAKE } from "../tools.ts";

const BUILD_FILE = `import { cmd, getArgs, phony } from "tcmake";

phony("count", () => cmd("head -c", getArgs(), "/dev/zero").pipe(cmd("tr", ["\\\\0", "x"])).pipe(cmd("wc -c")));
`;

export const pipelineRows = {
  async pipeline(bench) {
    const dir = bench.emptyFolder("pipeline");
    writeFileSync(join(dir, "Makefile.ts"), BUILD_FILE);
    const bytes = Math.ceil(2 ** 31 * bench.scale);
    const counting = (argv, amount) => async () => {
      const sample = await bench.run([...argv, String(amount)], dir);
      assert.equal(sample.output.trim(), String(amount));
      return sample;
    };
    const tcmake = [...TCMAKE, "-s", "count", "--"];
    const bash = ["bash", "-c", String.raw`head -c "$0" /dev/zero | tr '\0' x | wc -c`];
    const figures = await bench.inTurn(
      { "tcmake with one byte": counting(tcmake, 1), tcmake: counting(tcmake, bytes), bash: counting(bash, bytes) },
      5,
    );
    const measure = `${Number((bytes / 2 ** 30).toPrecision(3))} GB through a pipeline of three stages`;
    return [timeRow(measure, figures, "bash", { must: 1.1, aim: 1 })];
  },
};
