import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { fixture, project, rules } from "../../support/project.ts";

const outputs = (p) => readdirSync(p.path("out"), { recursive: true }).sort();

function copies(t, more = "") {
  return project(t, {
    "Makefile.ts": rules`
want("out/all");
rule("out/all", async ({ out }) => {
  if (getEnv("BREAK")) throw new Error("broken");
  const parts = mapPaths(await glob("src/**/*.in"), "src/**/*.in", "out/**/*.o");
  await need(parts);
  await writeText(out, parts.join());
});
rule("out/**/*.o", ({ out, stem }) => copyFile("src/" + stem + ".in", out));
${more}`,
    "src/a.in": "a",
    "src/b.in": "b",
    "src/sub/c.in": "c",
  });
}

test("--prune removes the object and the depfile of a deleted source, and leaves the build up to date", async (t) => {
  const p = fixture(t, "c-program");
  p.write("src/extra.c", "int extra;\n");
  await p.build();
  p.remove("src/extra.c");
  const { status, stdout } = await p.run(["--prune", "-v"]);
  assert.deepEqual([status, stdout], [0, "build/extra.o\nbuild/extra.o.d\n"]);
  assert.deepEqual([p.has("build/extra.o"), p.has("build/main.o.d")], [false, true]);
  await p.runs([]);
});

test("--prune removes emptied folders and what a removed rule made, but not an edited output", async (t) => {
  const old = `want("out/old"); rule("out/old/", () => sh("mkdir out/old; echo 1 > out/old/page"));`;
  const p = copies(t, old);
  await p.build();
  p.edit("Makefile.ts", old, "");
  p.remove("src/sub");
  p.remove("src/b.in");
  p.write("out/b.o", "my work");
  const { status, stderr } = await p.run(["--prune"]);
  assert.equal(status, 0, stderr);
  assert.deepEqual(outputs(p), ["a.o", "all", "b.o"]);
  assert.match(stderr, /kept out\/b\.o: it has changed[\s\S]*removed 2 files and 2 folders/);
});

test("nothing is pruned after a failure, nor while what a default target needs is unknown", async (t) => {
  const p = copies(t);
  await p.build();
  const before = outputs(p);
  const failed = await p.run(["--prune", "-k", "BREAK=1"]);
  assert.equal(failed.status, 1);
  assert.match(failed.stderr, /pruned nothing, since the build did not finish/);
  const partial = await p.run(["--prune", "out/a.o"]);
  assert.equal(partial.status, 1);
  assert.match(partial.stderr, /out\/all has not been built to its end/);
  assert.deepEqual(
    outputs(p),
    before.filter((name) => name !== "all"),
  );
});

test("what the defaults, a phony or a described target lead to is kept when another target is built", async (t) => {
  const p = copies(
    t,
    `phony("test", { deps: "out/t.txt" }, () => {});
     rule("out/manual", { description: "The manual" }, ({ out }) => writeText(out, ""));
     rule("out/*.txt", ({ out }) => writeText(out, ""));`,
  );
  await p.build({ targets: ["out/all", "test", "out/manual", "out/once.txt"] });
  const before = outputs(p);
  const { stderr } = await p.run(["--prune", "out/a.o"]);
  assert.deepEqual(
    outputs(p),
    before.filter((name) => name !== "once.txt"),
  );
  assert.match(stderr, /kept 5 outputs for out\/all, (test, out\/manual|out\/manual, test)/);
});

test("what the top level needs, a further output, and a produced file that is read are all reached", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
rule("out/early", ({ out }) => writeText(out, ""));
await need("out/early");
rule(["out/a", "out/b"], () => $'touch out/a out/b');
rule("out/stamp", () => { produces("out/made"); return $'touch out/stamp out/made'; });
rule("out/user", { deps: ["out/b", "out/made"] }, ({ out }) => writeText(out, ""));
want("out/user");`,
  });
  await p.build({ targets: ["out/stamp"] });
  assert.match((await p.run(["--prune"])).stderr, /nothing to remove/);
  assert.deepEqual(outputs(p), ["a", "b", "early", "made", "stamp", "user"]);
});

test("--prune -n builds and removes nothing, and says when its list may be out of date", async (t) => {
  const p = copies(t);
  await p.build();
  const before = outputs(p);
  p.remove("src/b.in");
  assert.match((await p.run(["--prune", "-n"])).stderr, /may not be up to date/);
  await p.runs(["out/all"]);
  const { status, stdout, stderr } = await p.run(["--prune", "-n"]);
  assert.deepEqual([status, stdout, stderr], [0, "out/b.o\n", "tcmake: would remove 1 file\n"]);
  assert.deepEqual(outputs(p), before);
});

test("with no target named or wanted, nothing is pruned", async (t) => {
  const p = project(t, { "Makefile.ts": rules`rule("out/a", ({ out }) => writeText(out, ""));` });
  await p.build({ targets: ["out/a"] });
  const { status, stderr } = await p.run(["--prune"]);
  assert.deepEqual([status, outputs(p)], [1, ["a"]]);
  assert.match(stderr, /no target is named or wanted/);
});

test("--prune, --profile and --compdb go together after one build, but not with --clean or -n", async (t) => {
  const p = copies(t);
  await p.build();
  p.remove("src/b.in");
  for (const other of ["--clean", "-n"]) assert.equal((await p.run(["--prune", "--profile", other])).status, 2);
  const { status, stdout } = await p.run(["--prune", "--profile", "--compdb", "--json", "-v"]);
  assert.equal(status, 0);
  assert.deepEqual(
    ["profile.html", "compile_commands.json", "out/b.o"].map((path) => p.has(path)),
    [true, true, false],
  );
  const started = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .filter(({ type }) => type === "rule-start");
  assert.deepEqual(
    started.map(({ target }) => target),
    ["out/all"],
  );
});
