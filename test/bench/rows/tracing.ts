// What tracing costs a real build.
import { join } from "node:path";
import { checkOut, PROGRAM } from "../googletest.ts";
import { assertIdentical } from "../outputs.ts";
import { timeRow } from "../table.ts";
import { TCMAKE } from "../tools.ts";

/** One build's time swings by more than tracing adds to it. */
const ROUNDS = 15;

export const tracingRows = {
  async autodeps(bench) {
    const build = (name, ...args) => bench.run([...TCMAKE, PROGRAM, ...args], checkOut(bench, name));
    const figures = await bench.inTurn(
      { tcmake: () => build("googletest-traced", "AUTODEPS=1"), depfiles: () => build("googletest-depfiles") },
      ROUNDS,
      {
        afterRound: () =>
          assertIdentical(["traced", "depfiles"].map((way) => join(bench.path(`googletest-${way}`), PROGRAM))),
      },
    );
    return [timeRow("GoogleTest, full build with `autoDeps`", figures, "depfiles", { must: 1.1, aim: 1.03 })];
  },
};
