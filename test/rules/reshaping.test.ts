// What earlier builds left must not be in the way once the outputs have another shape or another rule.
import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { test } from "node:test";
import { needs } from "../support/needs.ts";
import { project, rules } from "../support/project.ts";

for (const [what, former] of Object.entries({
  "a file": `rule("o", () => $'echo > o')`,
  "a second output": `rule(["first", "o"], () => $'echo > first; echo > o')`,
  "a symlink to a folder": `rule("o", () => $'ln -s mine o')`,
  "a directory output": `rule("o/", () => $'mkdir o; echo old > o/a; echo old > o/b')`,
})) {
  test(`an output's folder may have been ${what} of a rule that is gone`, async (t) => {
    const p = project(t, { "mine/a": "mine", "Makefile.ts": rules`want("o"); ${former};` });
    await p.build();
    p.write(
      "Makefile.ts",
      rules`
        want("list");
        rule("o/a", ({ out }) => writeText(out, "new"));
        rule("list", { deps: "o/a" }, async ({ out }) => writeText(out, String(await glob("o/*"))));`,
    );
    assert.deepEqual((await p.runs(["o/a", "list"])).warnings, []);
    assert.deepEqual(["o/a", "list", "mine/a"].map(p.read, p), ["new", "o/a", "mine"]);
    await p.runs([]);
  });
}

test("a hand-written file where an output's folder should be is named, and left alone", async (t) => {
  const p = project(t, {
    o: "mine",
    "Makefile.ts": rules`want("o/deep/a"); rule("o/deep/a", ({ out }) => writeText(out, ""));`,
  });
  assert.match((await p.fail()).message, /^o is in the way of o\/deep\/a: it is no folder/);
  assert.equal(p.read("o"), "mine");
});

for (const order of [
  ["from.stamp", "to.stamp"],
  ["to.stamp", "from.stamp"],
]) {
  test(`a product that passes from one rule to another stays, when ${order[0]} runs first`, async (t) => {
    const p = project(t, {
      "from.list": "product",
      "to.list": "",
      "Makefile.ts": rules`
        rule("*.stamp", async ({ out, stem }) => {
          for (const name of await readLines(stem + ".list")) { await writeText(name, "made"); produces(name); }
          await writeText(out, "");
        });`,
    });
    await p.build({ targets: order });
    p.write("from.list", "");
    p.write("to.list", "product");
    for (const target of order) assert.deepEqual((await p.runs([target], { targets: [target] })).warnings, []);
    assert.equal(p.read("product"), "made");
    await p.runs([], { targets: order });
  });
}

const isRoot = process.getuid() === 0;

test(
  "read-only folders in a directory output stop neither a rerun nor a failure's clean-up",
  isRoot ? needs("setpriv") : {},
  async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`want("o"); rule("o/", { deps: "in" }, () => $'mkdir -p o/deep; cp in o/deep; chmod -R a-w o; test -s in');`,
    });
    const prefix = isRoot ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] : [];
    for (const text of ["1", "2"]) {
      p.write("in", text);
      const { status, stderr } = await p.run([], { prefix });
      assert.equal(status, 0, stderr);
      assert.equal(p.read("o/deep/in"), text);
    }
    p.write("in", "");
    assert.equal((await p.run([], { prefix })).status, 1);
    assert.equal(p.has("o"), false);
  },
);

test("--clean and --prune open the read-only folders that a rule made", isRoot ? needs("setpriv") : {}, async (t) => {
  const prefix = isRoot ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] : [];
  const p = project(t, {
    "Makefile.ts": rules`
      want("none"); phony("none", () => {});
      rule("o/", () => $'mkdir -p o/deep/empty; echo > o/deep/a; chmod -R a-w o');
      rule("p/", () => $'mkdir p; echo > p/a; echo > p/b; chmod a-w p');`,
  });
  for (const flags of [["--clean"], ["--prune"]]) {
    await p.run(["o", "p"], { prefix });
    p.write("p/b", "edited");
    const { status, stderr } = await p.run(flags, { prefix });
    assert.equal(status, 0, stderr);
    assert.deepEqual(["o", "p/a", "p/b"].map(p.has, p), [false, false, true]);
    assert.equal(statSync(p.path("p")).mode & 0o200, 0, "a folder that stays keeps its mode");
  }
});
