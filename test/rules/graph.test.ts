import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { test } from "node:test";
import { project, rules } from "../support/project.ts";

test("a target that several need runs once, and each waits for it", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      want("a", "b", "c");
      phony("setup", () => $'echo once >> log');
      rule("x", async ({ out }) => { await orderOnly("setup"); await $'echo x > #{out}'; });
      for (const name of ["a", "b", "c"]) rule(name, async ({ out }) => { await need("x"); await orderOnly("setup"); await $'cp x #{out}'; });`,
  });
  await p.runs(["setup", "x", "a", "b", "c"], { jobs: 4 });
  assert.deepEqual(
    ["log", "a", "b", "c"].map((name) => p.read(name)),
    ["once\n", "x\n", "x\n", "x\n"],
  );
});

test("a dependency that a changed list no longer names is not even started", async (t) => {
  const p = project(t, {
    list: "a.out\n",
    "a.in": "a",
    "b.in": "b",
    "Makefile.ts": rules`
      want("top");
      rule("top", async ({ out }) => { const names = await readLines("list"); await need(names); await $'cat #{names} > #{out}'; });
      rule("*.out", ({ out, stem }) => copyFile(stem + ".in", out));`,
  });
  await p.runs(["a.out", "top"]);
  p.write("list", "b.out\n");
  p.write("a.in", "changed");
  await p.runs(["b.out", "top"]);
  assert.equal(p.read("top"), "b");
});

test("a rerun that writes the same bytes stops there, for each of its outputs", async (t) => {
  const p = project(t, {
    source: "one\ntwo\nthree\n",
    "Makefile.ts": rules`
      want("first.copy", "second.copy");
      rule(["first", "second"], { deps: "source" }, () => $'sed -n 1p source > first; sed -n 2p source > second');
      rule("*.copy", ({ out, stem }) => copyFile(stem, out));`,
  });
  await p.runs(["first", "first.copy", "second.copy"]);
  p.write("source", "one\ntwo\nTHREE\n");
  await p.runs(["first"]);
  p.write("source", "one\nTWO\n");
  await p.runs(["first", "second.copy"]);
  p.write("source", "ONE\nTWO\n");
  await p.runs(["first", "first.copy"]);
  p.remove("second");
  await p.runs(["first"], { targets: ["second"] });
  await p.runs([]);
});

test("a target catches up with a dependency that was built without it", async (t) => {
  const p = project(t, {
    source: "1",
    "Makefile.ts": rules`want("top"); rule("top", ({ out }) => copyFile("mid", out)); rule("mid", ({ out }) => copyFile("source", out));`,
  });
  await p.runs(["mid", "top"]);
  p.write("source", "2");
  await p.runs(["mid"], { targets: ["mid"] });
  await p.runs(["top"]);
  // And one that never saw the change has nothing to catch up with once it is undone.
  p.write("source", "3");
  await p.runs(["mid"], { targets: ["mid"] });
  p.write("source", "2");
  await p.runs(["mid"]);
});

test("a header deleted together with its #include is no error, generated or not", async (t) => {
  const p = project(t, {
    "main.c": '#include "a.h"\nint x;\n',
    "a.h": '#include "b.h"\n#include "gen.h"\n',
    "b.h": "",
    "gen.in": "",
    "Makefile.ts": rules`
      want("main.o");
      rule("gen.h", ({ out }) => copyFile("gen.in", out));
      rule("main.o", async ({ out }) => { await $'cc -MD -MF main.d -c main.c -o #{out}'; await needDepfile("main.d"); });`,
  });
  await p.build({ targets: ["gen.h"] });
  await p.runs(["main.o"]);
  p.write("a.h", "");
  p.remove("b.h");
  p.remove("gen.in");
  assert.ok((await p.build()).ran.includes("main.o"));
  await p.runs([]);
});

const LISTS = rules`
  rule("*.out", async ({ out, stem }) => { await need(await readLines(stem + ".list")); await writeText(out, stem); });`;

test("a cycle is reported with its path, wherever it is entered, and does not outlive the fix", async (t) => {
  const p = project(t, { "a.list": "b.out", "b.list": "c.out", "c.list": "a.out", "Makefile.ts": LISTS });
  assert.match((await p.fail({ targets: ["a.out"] })).message, /cycle: a\.out -> b\.out -> c\.out -> a\.out/);
  const both = await p.fail({ targets: ["a.out", "c.out"], keepGoing: true });
  assert.equal(both.failures.length, 1);
  assert.match(both.message, /cycle: (\w\.out) -> \w\.out -> \w\.out -> \1/);
  p.write("c.list", "");
  await p.runs(["a.out", "b.out", "c.out"], { targets: ["a.out"] });
  p.write("c.list", "c.out");
  assert.match((await p.fail({ targets: ["a.out"] })).message, /cycle: c\.out -> c\.out/);
});

test("an edge that has turned round is no cycle with the old record", async (t) => {
  const p = project(t, { "a.list": "b.out", "b.list": "", "Makefile.ts": LISTS });
  await p.build({ targets: ["a.out"] });
  p.write("a.list", "");
  p.write("b.list", "a.out");
  await p.runs(["a.out", "b.out"], { targets: ["b.out", "a.out"] });
});

test("an action that leaves work undone fails by name", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
rule("slow", ({ out }) => $'echo > #{out}');
phony("need", () => { need("slow"); });
phony("command", () => { $'sleep 100'.run(); });
phony("unused", () => {
  $'echo never';
});
phony("printed", () => { String($'echo never'); });
phony("late", () => { setImmediate(() => $'echo late'.run()); });
phony("after-late", { deps: "late" }, () => $'sleep 100');`,
  });
  const failure = async (target) =>
    (await p.fail({ targets: [target] })).failures.map((f) => `${f.target}: ${f.error.message}`).join();
  assert.match(await failure("need"), /^need: .*need\("slow"\) was still pending/);
  assert.match(await failure("command"), /^command: .*sleep 100 was still pending/);
  assert.match(await failure("unused"), /^unused: .*Makefile\.ts:5 was never run/);
  assert.match(await failure("after-late"), /^late: .*already ended when the command echo late/);
  await p.build({ targets: ["printed"] });
});

test("catching around need does not make the build pass", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      rule("bad", () => $'exit 3');
      rule("*.out", async ({ out, stem }) => { await need(stem).catch(() => {}); await writeText(out, ""); });`,
  });
  for (const name of ["bad", "absent"]) {
    const { failures } = await p.fail({ targets: [`${name}.out`], keepGoing: true });
    assert.deepEqual(
      failures.map(({ target, chain }) => [target, chain]),
      [[name, [`${name}.out`, name]]],
    );
    assert.equal(p.has(`${name}.out`), false);
  }
});

test("a failure stops running commands and starts no further rule, and keeps what succeeded", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      want("done", "slow", "bad", "later");
      rule("done", ({ out }) => $'mkfifo ready; echo > #{out}');
      rule("slow", { deps: "done" }, ({ out }) => $'echo half > #{out}; echo > ready; exec sleep 100');
      rule("bad", { deps: "done" }, () => $'read go < ready; exit 1');
      rule("later", { deps: "done" }, ({ out }) => $'echo > #{out}');`,
  });
  const { failures, commands } = await p.fail({ jobs: 2 });
  assert.deepEqual(
    failures.map(({ target }) => target),
    ["bad"],
  );
  assert.equal(commands.length, 3);
  assert.deepEqual(
    ["done", "slow", "later"].map((name) => p.has(name)),
    [true, false, false],
  );
  await p.runs(["later"], { targets: ["done", "later"] });
});

test("with keepGoing all that can be built is, and every failure is listed", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      want("top", "fine");
      rule("top", { deps: ["1.bad", "2.bad", "good"] }, ({ out }) => writeText(out, ""));
      rule("*.bad", () => $'false');
      rule("lacking", { deps: ["x.none", "y.none"] }, ({ out }) => writeText(out, ""));
      for (const name of ["good", "fine"]) rule(name, ({ out }) => writeText(out, ""));`,
  });
  const { failures } = await p.fail({ keepGoing: true, jobs: 1, targets: ["top", "fine", "lacking"] });
  assert.deepEqual(failures.map(({ target }) => target).sort(), ["1.bad", "2.bad", "x.none", "y.none"]);
  assert.deepEqual(
    ["top", "good", "fine"].map((name) => p.has(name)),
    [false, true, true],
  );
});

test("a missing file's error names who needed it, a near spelling, or glob", async (t) => {
  const p = project(t, {
    "src/util.c": "",
    "Makefile.ts": rules`
      phony("typo", { deps: "src/utli.c" }, () => {});
      phony("star", { deps: "src/*.c" }, () => {});
      phony("folder", { deps: "src" }, () => {});`,
  });
  const typo = await p.fail({ targets: ["typo"] });
  assert.deepEqual(typo.failures[0].chain, ["typo", "src/utli.c"]);
  assert.match(typo.message, /Did you mean src\/util\.c\?/);
  assert.match((await p.fail({ targets: ["star"] })).message, /glob\("src\/\*\.c"\)/);
  assert.match((await p.fail({ targets: ["folder"] })).message, /directory.*glob\("src\/\*\*"\)/);
  assert.match((await p.fail({ targets: ["tpyo"] })).message, /Did you mean typo\?/);
});

test("mistakes among rules are named with their lines", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
rule("idle", () => {});
rule("a*.tie", ({ out }) => writeText(out, ""));
rule("*b.tie", ({ out }) => writeText(out, ""));
rule("site/", ({ out }) => $'mkdir #{out}');
rule("site/page", ({ out }) => writeText(out, ""));
rule("*.txt", async ({ out }) => { await need(out + ".txt", "x" + out); });
rule("folder", ({ out }) => $'mkdir #{out}');
rule("*.won", { priority: 1 }, ({ out }) => writeText(out, "high"));
rule("**/*.won", ({ out }) => writeText(out, "low"));
rule("exact.won", ({ out }) => writeText(out, "exact"));`,
  });
  const message = async (target) => (await p.fail({ targets: [target], keepGoing: true })).message;
  assert.match(await message("idle"), /without making idle/);
  assert.match(await message("ab.tie"), /Makefile\.ts:2 and Makefile\.ts:3/);
  for (const target of ["site", "site/page"]) assert.match(await message(target), /Makefile\.ts:5.*Makefile\.ts:4/);
  assert.match(await message("folder"), /"folder\/"/);
  const runaway = await p.fail({ targets: ["x.txt"], keepGoing: true });
  assert.match(runaway.message, /keeps matching its own dependency/);
  assert.deepEqual(runaway.failures[0].chain.slice(0, 2), ["x.txt", "x.txt.txt"]);
  await p.build({ targets: ["a.won", "d/a.won", "exact.won"] });
  assert.deepEqual(
    ["a.won", "d/a.won", "exact.won"].map((name) => p.read(name)),
    ["high", "low", "exact"],
  );
});

test("all spellings of a path are one key", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      rule("./a", ({ out }) => $'echo ran >> log; echo > #{out}');
      rule("../outside", ({ out }) => $'echo outside >> log; echo > #{out}');
      phony("all", () => need("./a", "a", "d/../a", projectRoot() + "/a", "../project/a", "../outside", projectRoot() + "/../outside"));`,
  });
  await p.runs(["a", "../outside", "all"], { targets: ["all"], jobs: 1 });
  assert.equal(p.read("log"), "ran\noutside\n");
});

test("odd names work as targets, dependencies and project folders", async (t) => {
  const names = ["a b", `q'"q`, "$x", "(p)", "[id]", "#h", "-rf", "日本語", "a\\b", "{a,b}", "new\nline", "a|b", "%41"];
  const p = project(
    t,
    {
      ...Object.fromEntries(names.map((name) => [`${name}.in`, name])),
      "Makefile.ts": rules`
        want(mapPaths(await glob("*.in"), "*.in", "*.out"));
        rule("*.out", { deps: ({ stem }) => stem + ".in" }, ({ out, deps }) => $'cp -- #{deps} #{out}');`,
    },
    "my [project] (1) $'#%20é",
  );
  await p.runs(names.map((name) => `${name}.out`));
  for (const name of names) assert.equal(p.read(`${name}.out`), name);
  await p.runs([]);
});

test("a name that is not valid UTF-8 is never dropped in silence", async (t) => {
  const p = project(t, { "Makefile.ts": rules`phony("c", () => glob("*.c")); phony("h", () => glob("*.h"));` });
  writeFileSync(Buffer.concat([Buffer.from(p.path("caf")), Buffer.from([0xe9]), Buffer.from(".c")]), "");
  assert.match((await p.fail({ targets: ["c"] })).message, /caf.\.c is not valid UTF-8/);
  await p.build({ targets: ["h"] });
});

test("a rule that needs a phony with an action runs every time; through an alias it does not", async (t) => {
  const p = project(t, {
    source: "1",
    action: "a file of the same name",
    "Makefile.ts": rules`
      want("action.out", "alias.out", "wrapped.out");
      phony("action", () => {});
      phony("alias", { deps: "source" });
      phony("wrapped", { deps: "action" });
      rule("*.out", { deps: ({ stem }) => stem }, ({ out }) => writeText(out, ""));`,
  });
  await p.build();
  await p.runs(["action", "action.out", "wrapped.out"]);
  p.write("source", "2");
  await p.runs(["action", "action.out", "wrapped.out", "alias.out"]);
});

test("a chain 20,000 deep builds at -j1, and is checked again", async (t) => {
  const p = project(t, {
    base: "1",
    "Makefile.ts": rules`
      const link = memo("link", async (n) => (n === 0 ? readText("base") : link(n - 1)));
      rule("top", async ({ out }) => writeText(out, await link(20000)));
      phony("down-*", ({ stem }) => (stem === "0" ? undefined : need("down-" + (stem - 1))));`,
  });
  await p.runs(["top"], { targets: ["top"], jobs: 1 });
  await p.runs([], { targets: ["top"] });
  p.write("base", "2");
  await p.runs(["top"], { targets: ["top"] });
  assert.equal(p.read("top"), "2");
  assert.equal((await p.build({ targets: ["down-20000"], jobs: 1 })).ran.length, 20001);
});

test("a need of 100,000 files works with 256 descriptors", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      want("count");
      rule("count", async ({ out }) => { const files = await glob("many/*/*"); await need(files); await writeText(out, String(files.length)); });`,
  });
  // Each link makes a thousand more paths out of one folder, which is far quicker than creating them.
  for (let file = 0; file < 1000; file++) p.write(`real/${file}`, `${file}`);
  const { mkdirSync, symlinkSync } = await import("node:fs");
  mkdirSync(p.path("many"));
  for (let folder = 0; folder < 100; folder++) symlinkSync("../real", p.path(`many/${folder}`));
  const prefix = ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh"];
  assert.equal((await p.run([], { prefix })).status, 0);
  assert.equal(p.read("count"), "100000");
  assert.match((await p.run([], { prefix })).stderr, /nothing to do/);
});
