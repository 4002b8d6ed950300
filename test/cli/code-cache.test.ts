// V8's code cache only saves time: whatever is wrong with it, the program works, and leaves nothing lying about.
import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { project, rules } from "../support/project.ts";

const DAMAGE: Record<string, (path: string, bytes: Buffer) => void> = {
  empty: (path) => writeFileSync(path, ""),
  "cut short": (path, bytes) => writeFileSync(path, bytes.subarray(0, bytes.length >> 1)),
  "all zeros": (path, bytes) => writeFileSync(path, bytes.fill(0)),
  "wrong in the middle": (path, bytes) => writeFileSync(path, bytes.fill(255, 5000, 6000)),
  "impossible to replace"(path) {
    rmSync(path);
    mkdirSync(path);
  },
};

for (const [how, damage] of Object.entries(DAMAGE)) {
  test(`a code cache that is ${how} does no harm`, async (t) => {
    const p = project(t, { "Makefile.ts": rules`want("out"); rule("out", { deps: "in" }, () => $'cp in out');` });
    const folder = p.path("../cache/tcmake/code");
    /** The two builds write one cache each. */
    async function buildTwice(text: string): Promise<string[]> {
      p.write("in", text);
      for (const _ of ["with a command", "without"]) {
        const { status, stderr } = await p.run([], { env: { XDG_CACHE_HOME: p.path("../cache") } });
        assert.deepEqual([status, p.read("out")], [0, text], stderr);
      }
      return readdirSync(folder);
    }
    const names = await buildTwice("old");
    assert.equal(names.length, 2);
    for (const name of names) damage(`${folder}/${name}`, readFileSync(`${folder}/${name}`));
    assert.deepEqual(await buildTwice("new"), names);
  });
}
