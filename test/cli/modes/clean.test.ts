import assert from "node:assert/strict";
import { readdirSync, renameSync, symlinkSync } from "node:fs";
import { test } from "node:test";
import { fixture, project, rules } from "../../support/project.ts";

const tree = (p, folder = ".") =>
  readdirSync(p.path(folder), { recursive: true })
    .filter((path) => !path.startsWith(".tcmake"))
    .sort();

const EVERY_KIND = rules`
want("out/deep/lone", "out/a", "site", "out/link");
rule("out/deep/lone", ({ out }) => writeText(out, "lone"));
rule(["out/a", "out/b"], async () => { produces("out/extra"); await $'echo 1 | tee out/a out/b > out/extra'; });
rule("site/", () => $'mkdir -p site/sub site/empty && echo 1 | tee site/index > site/sub/page');
rule("out/link", { deps: "source" }, ({ out }) => $'ln -s ../source #{out}');`;

test("--clean leaves a C project as it was before its build, depfiles and folders included", async (t) => {
  const p = fixture(t, "c-program");
  const before = tree(p);
  const { ran } = await p.build();
  const { status, stdout, stderr } = await p.run(["--clean"], { cwd: "src" });
  assert.deepEqual([status, stdout, stderr], [0, "", "tcmake: removed 6 files and 2 folders\n"]);
  assert.deepEqual(tree(p), before);
  await p.runs(ran);
});

test("-n lists exactly what --clean then removes, for every kind of output, and changes nothing", async (t) => {
  const p = project(t, { "Makefile.ts": EVERY_KIND, source: "mine" });
  const { ran } = await p.build();
  const built = tree(p);
  const dry = await p.run(["--clean", "-n"]);
  assert.equal(dry.stderr, "tcmake: would remove 7 files and 5 folders\n");
  assert.deepEqual(tree(p), built);
  await p.runs([]);
  assert.equal((await p.run(["--clean", "-v"])).stdout, dry.stdout);
  assert.deepEqual(tree(p), ["Makefile.ts", "source"]);
  await p.runs(ran);
});

test("--clean keeps what was edited or added, and says why", async (t) => {
  const p = project(t, { "Makefile.ts": EVERY_KIND, source: "mine" });
  await p.build();
  const mine = ["out/b", "out/deep/lone", "out/extra", "out/notes", "site/sub/page"];
  for (const path of mine) p.write(path, "my work");
  // Looking at the build brings the keys of the edited files up to date, which must not make them pass for outputs.
  await p.run(["-n"]);
  const { status, stderr } = await p.run(["--clean"]);
  assert.equal(status, 0);
  assert.deepEqual(tree(p), ["Makefile.ts", ...mine, "out", "out/deep", "site", "site/sub", "source"].sort());
  assert.match(stderr, /kept out\/deep\/lone: it has changed since tcmake made it/);
  assert.match(stderr, /kept site\/sub\/page: it has changed/);
  assert.match(stderr, /kept out: it holds out\/notes, which no rule is known to have made/);
});

test("an edited output that a failed rule put back is kept", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`want("a"); rule(["a", "b"], () => $'test ! -e fail && echo 1 | tee a > b');`,
  });
  await p.build();
  p.write("b", "my work");
  p.write("fail", "");
  await p.fail();
  await p.run(["--clean"]);
  assert.equal(p.read("b"), "my work");
});

test("--clean removes nothing through a symlink, even files that are as it made them", async (t) => {
  const p = project(t, { "Makefile.ts": EVERY_KIND, source: "mine" });
  await p.build();
  for (const folder of ["out", "site"]) {
    renameSync(p.path(folder), p.path(`${folder}-copy`));
    symlinkSync(`${folder}-copy`, p.path(folder));
  }
  const before = tree(p);
  const { stderr } = await p.run(["--clean"]);
  assert.deepEqual(tree(p), before);
  assert.equal(stderr.match(/kept out: it is a symlink/g).length, 1);
});

test("a file that is written where an output was cleaned is the user's", async (t) => {
  const p = project(t, { "Makefile.ts": rules`want("a.txt"); rule("a.txt", ({ out }) => writeText(out, "same"));` });
  await p.build();
  await p.run(["--clean"]);
  p.write("a.txt", "same");
  assert.equal((await p.run(["--clean"])).stderr, "tcmake: nothing to remove\n");
  assert.ok(p.has("a.txt"));
});

test("outputs that became sources when their rule was removed are kept", async (t) => {
  const user = `want("joined"); rule("joined", { deps: ["a", "b"] }, ({ out }) => sh("cat a b > joined"));`;
  const p = project(t, { "Makefile.ts": rules`${user} rule(["a", "b"], () => $'echo 1 | tee a > b');` });
  await p.build();
  p.write("Makefile.ts", rules`${user}`);
  await p.build();
  await p.run(["--clean"]);
  assert.deepEqual(tree(p), ["Makefile.ts", "a", "b"]);
  await p.runs(["joined"]);
});

test("--clean does not load the build file, leaves no state where there was none, and takes no target", async (t) => {
  const p = project(t, { "Makefile.ts": EVERY_KIND, source: "mine" });
  assert.equal((await p.run(["--clean"])).stderr, "tcmake: nothing to remove\n");
  assert.ok(!p.has(".tcmake"));
  await p.build();
  const refused = await p.run(["--clean", "site"]);
  assert.deepEqual([refused.status, p.has("site/index")], [2, true]);
  p.write("Makefile.ts", "this does not parse");
  assert.equal((await p.run(["--clean"])).status, 0);
  assert.deepEqual(tree(p), ["Makefile.ts", "source"]);
});
