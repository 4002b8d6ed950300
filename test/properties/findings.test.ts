// An example for each kind of fault that the properties have found.
import assert from "node:assert/strict";
import { test } from "node:test";
import { project, rules } from "../support/project.ts";

for (const [when, before] of Object.entries({
  "after a need": "",
  "after a command": "await sh('true');",
  "after writing it": "await writeText(out, '');",
})) {
  test(`a glob does not find its caller's own output ${when}`, async (t) => {
    const p = project(t, {
      "a.txt": "",
      "Makefile.ts": rules`
        want("index.txt");
        rule("tool", ({ out }) => writeText(out, ""));
        rule("index.txt", { deps: "tool" }, async ({ out }) => {
          ${before}
          const found = await glob("*.txt");
          await need(found);
          await writeText(out, found.join());
        });`,
    });
    await p.build();
    await p.runs([]);
    p.write("b.txt", "");
    await p.runs(["index.txt"]);
    assert.equal(p.read("index.txt"), "a.txt,b.txt");
  });
}

test("a glob finds what its caller has produced in this run, and not what it did in the last", async (t) => {
  const p = project(t, {
    name: "one",
    "Makefile.ts": rules`
      want("list");
      rule("tool", ({ out }) => writeText(out, ""));
      rule("list", { deps: ["tool", "name"] }, async ({ out }) => {
        const before = await glob("*.part");
        await sh('touch "$(cat name).part"');
        const after = await glob("*.part");
        produces(after);
        await writeText(out, JSON.stringify({ before, after }));
      });`,
  });
  await p.build();
  await p.runs([]);
  p.write("name", "two");
  await p.runs(["list"]);
  assert.deepEqual(JSON.parse(p.read("list")), { before: [], after: ["two.part"] });
  await p.runs([]);
});
