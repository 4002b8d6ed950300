// A target may stand for many files, and any of them may be edited while a dependant reads it.
import assert from "node:assert/strict";
import { test } from "node:test";
import { project, rules } from "../support/project.ts";

for (const [what, [needed, file]] of Object.entries({
  "a directory output": ["tree", "tree/deep/a"],
  "a folder in one": ["tree/deep", "tree/deep/a"],
  "a directory that is a second output": ["second", "second/a"],
  "a directory behind an alias": ["alias", "tree/deep/a"],
  "what a rule produces": ["first", "extra"],
})) {
  test(`an edit to ${what} while its dependant runs is not kept in the result`, async (t) => {
    const p = project(t, {
      saving: "",
      "Makefile.ts": rules`
        want("out"); phony("alias", { deps: "tree" });
        rule("tree/", () => $'mkdir -p tree/deep; echo made > tree/deep/a');
        rule(["first", "second/"], () => (produces("extra"), $'mkdir second; echo made | tee first second/a extra'));
        rule("out", { deps: "${needed}" }, () => $'test ! -e saving || echo edited > ${file}; cat ${file} > out');`,
    });
    assert.match((await p.build()).warnings.join(), /changed while out ran/);
    p.remove("saving");
    await p.build();
    assert.equal(p.read("out"), "made\n");
    await p.runs([]);
  });
}

test("a dependant that leaves a new file or a hard link beside a directory's files still settles", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      want("out");
      rule("tree/", () => $'mkdir tree; echo made > tree/a');
      rule("out", { deps: "tree" }, () => $'ln tree/a link; mkdir tree/cache; cat link > out; rm link');`,
  });
  assert.deepEqual((await p.build()).warnings, []);
  await p.runs(["tree"]);
  await p.runs([]);
});
