import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { rules } from "../../support/project.ts";
import { holds, Watch, watched } from "./support.ts";

const write = 'writeText(out, (await readText("in")) + getEnv("MODE"))';

describe("two watches that undo each other's work come to rest, and go on watching", { concurrency: true }, () => {
  for (const [what, rule, path] of [
    ["a file", `rule("out", async ({ out }) => ${write});`, "out"],
    ["a second output", `rule(["out", "two"], ({ outs }) => Promise.all(outs.map(async (out) => ${write})));`, "two"],
    ["a folder", `rule("out/", async () => { const out = "out/deep/file"; await ${write}; });`, "out/deep/file"],
    [
      "what always reruns",
      `rule("out", { deps: "stamp" }, async ({ out }) => ${write});
       rule("stamp", ({ out }) => { alwaysRerun(); return writeText(out, String(Math.random())); });`,
      "out",
    ],
  ]) {
    test(`over ${what}`, async (t) => {
      const files = { "Makefile.ts": rules`want("out"); ${rule}`, in: "1" };
      const { p, watch } = await watched(t, files, { env: { MODE: "a" } });
      const other = new Watch(p, { env: { MODE: what === "what always reruns" ? "a" : "b" } });
      t.after(() => other.close());
      const gaveWay = () => [watch, other].find((each) => each.of("warning").length > 0);
      await watch.until(() => gaveWay() && watch.isIdle && other.isIdle);
      const loser = gaveWay();
      assert.match(loser.of("warning")[0].message, /Another watch in this folder/);
      await (loser === watch ? other : watch).close();

      const { sessions } = loser;
      p.remove(path);
      await loser.settles(() => p.has(path));
      assert.equal(loser.sessions, sessions + 1);
      p.write("in", "2");
      await loser.settles(holds(p, path, p.read(path).replace("1", "2")));
    });
  }
});

test("what plain builds undo is made again, however often", async (t) => {
  const files = { "Makefile.ts": rules`want("out"); rule("out", async ({ out }) => ${write});`, in: "1" };
  const { p, watch } = await watched(t, files, { env: { MODE: "a" } });
  for (let round = 0; round < 4; round++) {
    await p.runs(["out"], { env: { MODE: "b" } });
    await watch.settles(holds(p, "out", "1a"));
  }
  assert.deepEqual(watch.of("warning"), []);
});
