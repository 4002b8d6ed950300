// Programs that shell text starts after a `cd`, which the rule may have made itself.
import assert from "node:assert/strict";
import { test } from "node:test";
import { project, rules } from "../support/project.ts";

for (const [how, text] of Object.entries({
  "copies it": "await $'rm -rf work; mkdir work; cd work; cp ../tool .; ./tool > ../out'",
  "removes it later": "await $'mkdir work; cd work; cp ../tool .; ./tool > ../out'; await $'rm -r work'",
  "made it before": "await $'mkdir work; cp tool work'; await $'cd work; ./tool > ../out'; await $'rm -r work'",
})) {
  test(`a program after cd is no input of a rule that ${how}`, async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`want("out"); rule("out", { deps: "tool" }, async () => { ${text} });`,
    });
    for (const word of ["one", "two"]) {
      p.write("tool", `#!/bin/sh\necho ${word}`);
      assert.deepEqual((await p.runs(["out"])).warnings, []);
      await p.runs([]);
    }
  });
}

test("a program after cd that is saved while it runs is noticed, in a first run and a later one", async (t) => {
  const p = project(t, {
    "sub/tool": "#!/bin/sh\necho one",
    "Makefile.ts": rules`want("out"); rule("out", () => $'cd sub; ./tool > ../out; test ! -e saving || echo | tee -a tool');`,
  });
  p.write("sub/saving", "");
  for (const _ of [1, 2]) assert.match((await p.runs(["out"])).warnings[0], /sub\/tool changed while out ran/);
  p.remove("sub/saving");
  await p.runs(["out"]);
  await p.runs([]);
});
