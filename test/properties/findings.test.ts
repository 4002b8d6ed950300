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

const LEARNERS = {
  "a trace": "await sh(text).with({ autoDeps: true });",
  "a depfile": 'await sh(text + "; echo $0: $list $(cat $list) > " + out + ".d"); await needDepfile(out + ".d");',
};

for (const [how, learn] of Object.entries(LEARNERS)) {
  for (const [lists, suffix] of Object.entries({ sources: "in", generated: "list" })) {
    test(`two rules can swap which reads the other, as ${how} tells, by lists that are ${lists}`, async (t) => {
      const p = project(t, {
        source: "",
        "Makefile.ts": rules`
          rule("*.list", ({ out, stem }) => copyFile(stem + ".in", out));
          rule("*.out", async ({ out, stem }) => {
            await need(stem + ".salt");
            const text = "list=" + stem + ".${suffix}; { echo " + stem + "; cat $(cat $list); } > " + out;
            ${learn}
          });`,
      });
      let salt = 0;
      for (const jobs of [1, 2]) {
        for (const targets of [["a.out"], ["b.out"], ["a.out", "b.out"], ["b.out", "a.out"]]) {
          const [top, bottom] = salt++ % 2 ? "ba" : "ab";
          p.write(`${top}.in`, `${bottom}.out`);
          p.write(`${bottom}.in`, "source");
          // So that each command starts before anything has told it of the change.
          for (const name of ["a.salt", "b.salt", "source"]) p.write(name, `${salt}\n`);
          if (salt === 1) await p.build({ targets: ["a.list", "b.list", "b.out"] });
          await p.build({ jobs, targets });
          assert.equal(p.read(`${top}.out`), `${top}\n${bottom}\n${salt}\n`);
          await p.runs([], { targets });
        }
      }
    });
  }
}
