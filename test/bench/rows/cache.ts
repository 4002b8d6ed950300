// A second checkout of GoogleTest, built from what the first put in a cache.
import { join } from "node:path";
import { findProgram } from "../../support/needs.ts";
import { startNginx } from "../../support/nginx.ts";
import { Unavailable } from "../bench.ts";
import { checkOut, PROGRAM } from "../googletest.ts";
import { assertIdentical } from "../outputs.ts";
import { timeRow } from "../table.ts";
import { TCMAKE } from "../tools.ts";

export const cacheRows = {
  "cache-local"(bench) {
    const cache = bench.emptyFolder("cache");
    return secondCheckout(bench, "the local cache", () => [`--cache=${cache}`]);
  },

  async "cache-nginx"(bench) {
    if (!findProgram("nginx")) throw new Unavailable("needs nginx");
    const nginx = await startNginx();
    try {
      // Each build has an empty local cache, so all that it restores comes from the server.
      const flags = () => [`--cache=${bench.emptyFolder("cache")}`, "--remote-cache", nginx.url];
      return await secondCheckout(bench, "nginx", flags);
    } finally {
      await nginx.stop();
    }
  },
};

async function secondCheckout(bench, source, flags) {
  const names = ["googletest-first", "googletest-second"];
  const build = (name) => bench.run([...TCMAKE, PROGRAM, ...flags()], checkOut(bench, name));
  const cold = await build(names[0]);
  const afterRound = () => assertIdentical(names.map((name) => join(bench.path(name), PROGRAM)));
  const { tcmake } = await bench.inTurn({ tcmake: () => build(names[1]) }, 5, { afterRound });
  return [timeRow(`GoogleTest, a second checkout from ${source}`, { tcmake, cold }, "cold", { must: 0.1 })];
}
