import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { test } from "node:test";
import { atGate, GATE } from "../support/gate.ts";
import { needs } from "../support/needs.ts";
import { makefile, Project, project, rules } from "../support/project.ts";

const COPY = rules`want("out"); rule("out", { deps: "source" }, ({ out }) => $'cp -p source #{out}');`;

test(
  "a touch, or content changed and changed back, runs nothing and is hashed only once",
  needs("strace"),
  async (t) => {
    const p = project(t, { source: "one", "Makefile.ts": COPY });
    const opensSource = async () => {
      await p.run([], { prefix: ["strace", "-f", "-e", "trace=openat", "-o", p.path("../calls")] });
      return p.read("../calls").includes('/source"');
    };
    await p.runs(["out"]);
    fs.utimesSync(p.path("source"), new Date(), new Date());
    await p.runs([]);
    p.write("source", "two");
    p.write("source", "one");
    assert.equal(await opensSource(), true);
    assert.equal(await opensSource(), false);
    await p.runs([]);
  },
);

test("new content is seen whatever its date, and a future date settles", async (t) => {
  const p = project(t, { source: "000", "Makefile.ts": COPY });
  for (const [at, date] of [1e9, 1e9, 5e8, 4e9].entries()) {
    p.write("source", `${at}`.repeat(3));
    fs.utimesSync(p.path("source"), date, date);
    await p.runs(["out"]);
  }
  await p.runs([]);
  for (let round = 10; round < 30; round++) {
    p.write("source", `${round}`);
    await p.runs(["out"]);
  }
});

test("a large file is hashed like a small one", async (t) => {
  const p = project(t, { "Makefile.ts": COPY });
  for (const megabytes of [2, 33]) {
    const bytes = Buffer.alloc(megabytes << 20);
    p.write("source", bytes);
    await p.runs(["out"]);
    p.write("source", bytes);
    await p.runs([]);
    p.write("source", bytes.fill(1, bytes.length - 1));
    await p.runs(["out"]);
  }
});

test("an output that is deleted, edited or stripped of its executable bit is rebuilt", async (t) => {
  const p = project(t, { source: "#!/bin/sh\n", "Makefile.ts": COPY });
  await p.runs(["out"]);
  for (const damage of [
    () => p.remove("out"),
    () => p.write("out", "#!edited"),
    () => fs.chmodSync(p.path("out"), 0o644),
  ]) {
    damage();
    await p.runs(["out"]);
    assert.equal(p.read("out"), "#!/bin/sh\n");
    assert.ok(fs.statSync(p.path("out")).mode & 0o100);
  }
  fs.chmodSync(p.path("source"), 0o644);
  await p.runs(["out"]);
});

test("a directory output is one target, checked to its depths", async (t) => {
  const p = project(t, {
    pages: "a b",
    "Makefile.ts": rules`
      want("listing", "one");
      rule("site/", async ({ out }) => $'mkdir -p #{out}/deep; for page in #{(await readText("pages")).split(" ")}; do echo $page > #{out}/deep/$page; done');
      rule("listing", { deps: "site/" }, ({ out }) => $'ls site/deep > #{out}');
      rule("one", ({ out }) => copyFile("site/deep/a", out));`,
  });
  await p.runs(["site", "listing", "one"]);
  await p.runs([]);
  for (const damage of [
    () => p.remove("site/deep/b"),
    () => p.write("site/deep/b", "x"),
    () => p.write("site/deep/c", ""),
  ]) {
    damage();
    await p.runs(["site"]);
  }
  p.write("pages", "a");
  await p.runs(["site", "listing"]);
  assert.equal(p.read("listing"), "a\n");
  assert.match((await p.fail({ targets: ["site/deep/b"] })).message, /made site\/ without site\/deep\/b/);
});

for (const [how, action] of Object.entries({
  declared: `await need("source"); await $'cp source #{out}; ${GATE}'`,
  "from a depfile": `await $'cp source #{out}; echo out: source > out.d; ${GATE}'; await needDepfile("out.d")`,
  traced: `await $'cp source #{out}; ${GATE}'.with({ autoDeps: true })`,
})) {
  test(`an input, ${how}, that is saved while its command runs is not recorded as clean`, async (t) => {
    const p = project(t, {
      source: "one",
      "Makefile.ts": rules`want("out"); rule("out", async ({ out }) => { ${action}; });`,
    });
    const idle = atGate(p, () => {});
    const saved = await p.runs(
      ["out"],
      atGate(p, () => p.write("source", "two")),
    );
    assert.match(saved.warnings.join(), /source changed while out ran/);
    await p.runs(["out"], idle);
    assert.equal(p.read("out"), "two");
    await p.runs([]);
    const andBack = () => {
      p.write("source", "three");
      p.write("source", "two");
    };
    await p.runs(["out"], { ...atGate(p, andBack), rebuild: true });
    await p.runs(["out"], idle);
    await p.runs([]);
  });
}

// Each changes the input after a quiet command has ended, reads it, and changes it back.
const ROUND_TRIP = "echo two > source; cp source out; echo one > source";
for (const [how, action] of Object.entries({
  "a later command": `await sh("true"); await sh("${ROUND_TRIP}")`,
  "a command beside it": `await Promise.all([sh("until test -e go; do sleep 0.01; done; ${ROUND_TRIP}"), sh("true").then(() => writeText("go", ""))])`,
  "Node's own calls": `await sh("true"); (await import("node:child_process")).execSync("${ROUND_TRIP}", { cwd: projectRoot() })`,
})) {
  test(`an input that one command finds unchanged is still watched while ${how} can read it`, async (t) => {
    const p = project(t, {
      source: "one\n",
      "Makefile.ts": makefile(`want("out"); rule("out", { deps: "source" }, async () => { ${action}; });`),
    });
    assert.match((await p.build()).warnings.join(), /source changed while out ran/);
    await p.runs(["out"]);
  });
}

for (const [how, options] of Object.entries({
  "through aliases": `{ deps: "outer" }, () => $'cp bin/tool out; ${GATE}'`,
  "as a program on the PATH": `() => $'tool > out; ${GATE}'.with({ addPath: { before: ["bin"] } })`,
})) {
  test(`an input that a rule has ${how} is watched while it runs`, async (t) => {
    const p = project(t, {
      "bin/tool": "#!/bin/sh\n",
      "Makefile.ts": rules`want("out"); phony("outer", { deps: "inner" }); phony("inner", { deps: "bin/tool" }); rule("out", ${options});`,
    });
    const saved = await p.build(atGate(p, () => p.write("bin/tool", "#!/bin/sh\necho edited")));
    assert.match(saved.warnings.join(), /bin\/tool changed while out ran/);
    p.write("bin/tool", "#!/bin/sh\n");
    await p.runs(
      ["out"],
      atGate(p, () => {}),
    );
    await p.runs([]);
  });
}

test("a path that node:path or node:url makes absolute follows the project when it moves", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      import path, { resolve } from "node:path";
      import { pathToFileURL } from "node:url";
      const top = resolve("x");
      want("top", "posix", "url", "fixed");
      rule("top", ({ out }) => writeText(out, top));
      rule("posix", ({ out }) => writeText(out, path.posix.resolve("x")));
      rule("url", ({ out }) => writeText(out, pathToFileURL("x").href));
      rule("fixed", ({ out }) => writeText(out, path.resolve("/a", path.join("b", "c"))));`,
  });
  assert.equal((await p.run()).status, 0);
  fs.renameSync(p.dir, p.path("../moved"));
  const moved = new Project(t, p.path("../moved"));
  assert.match((await moved.run()).stderr, /ran 3 rules/);
  for (const name of ["top", "posix", "url"]) assert.match(moved.read(name), /\/moved\/x$/);
});

test("a rule that rewrites its own input is reported, and one that only links to it settles", async (t) => {
  const p = project(t, {
    source: "",
    "Makefile.ts": rules`
      rule("rewrites", { deps: "source" }, ({ out }) => $'echo >> source; echo > #{out}');
      rule("links", { deps: "source" }, ({ out }) => $'ln source #{out}');`,
  });
  fs.utimesSync(p.path("source"), 1e9, 1e9);
  assert.deepEqual((await p.runs(["links"], { targets: ["links"] })).warnings, []);
  await p.runs([], { targets: ["links"] });
  assert.match((await p.build({ targets: ["rewrites"] })).warnings.join(), /source changed while rewrites ran/);
});

test("a glob's list, a path's existence and a variable's being set are all inputs", async (t) => {
  const p = project(t, {
    "src/a.c": "",
    "Makefile.ts": rules`
      want("globbed", "probed", "variable", "arguments");
      rule("globbed", async ({ out }) => writeText(out, String(await glob("src/**/*.c"))));
      rule("probed", async ({ out }) => writeText(out, String(await exists("deep/er/flag"))));
      rule("variable", ({ out }) => writeText(out, String(getEnv("SOME"))));
      rule("arguments", ({ out }) => writeText(out, String(getArgs())));`,
  });
  await p.build();
  p.write("src/a.c", "content is not part of the list");
  p.write("src/b.h", "");
  await p.runs([], { env: { OTHER: "1" } });
  p.write("src/new/b.c", "");
  await p.runs(["globbed"]);
  p.remove("src/a.c");
  await p.runs(["globbed"]);
  assert.equal(p.read("globbed"), "src/new/b.c");
  p.write("deep/er/flag", "");
  await p.runs(["probed"]);
  p.write("deep/er/flag", "content does not matter");
  await p.runs(["variable"], { env: { SOME: "" } });
  await p.runs(["variable", "arguments"], { args: ["x"] });
});

test("the values of variables are not stored", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`want("out"); rule("out", ({ out }) => $'echo "$TOKEN$ADDED" | wc > #{out}'.with({ addEnv: { ADDED: getEnv("TOKEN") } }));`,
  });
  await p.build({ env: { TOKEN: "very-secret" } });
  for (const name of fs.readdirSync(p.path(".tcmake")))
    assert.ok(!p.read(`.tcmake/${name}`).includes("very-secret"), name);
});

test("symlinks: an input pointed elsewhere is a change, and an output may be one, dangling too", async (t) => {
  const p = project(t, {
    a: "same",
    b: "same",
    "Makefile.ts": rules`
      want("out", "dangling", "through");
      rule("out", ({ out }) => copyFile("link", out));
      rule("dangling", ({ out }) => $'ln -s nowhere #{out}');
      rule("made-link", ({ out }) => $'ln -s a #{out}');
      rule("through", ({ out }) => copyFile("made-link", out));`,
  });
  fs.symlinkSync("a", p.path("link"));
  await p.build();
  await p.runs([]);
  p.remove("link");
  fs.symlinkSync("b", p.path("link"));
  await p.runs(["out"]);
  p.write("a", "new");
  assert.deepEqual((await p.runs(["through"])).warnings, []);
  assert.equal(p.read("through"), "new");
  fs.unlinkSync(p.path("dangling"));
  fs.symlinkSync("elsewhere", p.path("dangling"));
  await p.runs(["dangling"]);
});

test("programs, fileStdin and the variables that shell text names are inputs, and other variables are not", async (t) => {
  const p = project(t, {
    "script.sh": "#!/bin/sh\necho one",
    "late/tool": "#!/bin/sh\necho late",
    input: "1",
    "Makefile.ts": rules`
      want("script", "tool", "stdin", "flags");
      rule("script", ({ out }) => cmd("./script.sh", { fileStdout: out }));
      rule("tool", ({ out }) => $'true && tool | cat > #{out}');
      rule("stdin", ({ out }) => cmd("cat", { fileStdin: "input", fileStdout: out }));
      rule("flags", ({ out }) => $'local=1; echo $CFLAGS $local > #{out}');`,
  });
  const env = { PATH: `${p.path("early")}:${p.path("late")}:${process.env.PATH}` };
  await p.build({ env });
  await p.runs([], { env: { ...env, FILTER: "x", PATH: `/nowhere:${env.PATH}` } });
  p.write("script.sh", "#!/bin/sh\necho two");
  await p.runs(["script"], { env });
  p.write("late/tool", "#!/bin/sh\necho edited");
  await p.runs(["tool"], { env });
  p.write("early/tool", "#!/bin/sh\necho early");
  await p.runs(["tool"], { env });
  assert.equal(p.read("tool"), "early\n");
  p.write("input", "2");
  await p.runs(["stdin"], { env });
  await p.runs(["flags"], { env: { ...env, CFLAGS: "-O2" } });
});

test("a program that shell text starts after cd is an input, unless the text makes it", async (t) => {
  const p = project(t, {
    "a/b/tool": "#!/bin/sh\necho one",
    "Makefile.ts": rules`
      want("plain", "nested", "own");
      rule("plain", () => $'cd #{"a/b"} && ./tool > ../../plain');
      rule("nested", () => $'(cd a; cd b; ./tool) > nested');
      rule("own", () => $'cd a; echo echo own > try; chmod +x try; ./try > ../own');`,
  });
  assert.deepEqual((await p.build()).warnings, []);
  await p.runs([]);
  p.edit("a/b/tool", "one", "two");
  await p.runs(["plain", "nested"]);
});

test("a program that a rule makes is built before it is started, and one made on the way is no input", async (t) => {
  const p = project(t, {
    "tool.in": "#!/bin/sh\necho one",
    "Makefile.ts": rules`
      want("direct", "searched", "own");
      rule("bin/tool", ({ out }) => copyFile("tool.in", out));
      rule("direct", ({ out }) => $'bin/tool > #{out}');
      rule("searched", ({ out }) => $'tool > #{out}'.with({ addPath: { before: ["bin"] } }));
      rule("own", ({ out }) => $'echo echo own > try; chmod +x try; ./try > #{out}');`,
  });
  await p.runs(["bin/tool", "direct", "searched", "own"]);
  await p.runs([]);
  p.write("tool.in", "#!/bin/sh\necho two");
  await p.runs(["bin/tool", "direct", "searched"]);
  assert.equal(p.read("direct") + p.read("searched"), "two\ntwo\n");
  await p.runs([]);
});

test("a project that is moved or copied whole is still up to date, unless a rule asked where it is", async (t) => {
  const p = project(t, {
    "src/a.c": '#include <stdio.h>\n#include "a.h"\n',
    "src/a.h": "",
    "Makefile.ts": rules`
      import { writeFileSync } from "node:fs";
      want("a.o", "traced.o", "by-fs", "where");
      rule("a.o", async ({ out }) => { await $'cc -MD -c #{await glob("src/*.c")} -o #{out}'; await needDepfile("a.d"); });
      rule("traced.o", ({ out }) => $'cc -c src/a.c -o #{out}'.with({ autoDeps: true }));
      rule("by-fs", ({ out }) => writeFileSync(out, ""));
      rule("where", ({ out }) => writeText(out, projectRoot()));`,
  });
  assert.equal((await p.run()).status, 0);
  fs.cpSync(p.dir, p.path("../deeper/copy"), { recursive: true });
  fs.renameSync(p.dir, p.path("../moved"));
  for (const dir of ["../deeper/copy", "../moved"]) {
    const elsewhere = new Project(t, p.path(dir));
    await elsewhere.runs(["where"]);
    elsewhere.write("src/a.h", "\n");
    await elsewhere.runs(["a.o", "traced.o"]);
  }
});

test("a generated prerequisite that was stale when the compiler read it is built, and the rule runs again", async (t) => {
  const p = project(t, {
    "main.c": "int x;\n",
    "gen.in": "int one;",
    "Makefile.ts": rules`
      want("main.i");
      rule("gen.h", ({ out }) => copyFile("gen.in", out));
      rule("main.i", async ({ out }) => { await $'cc -E -MD -MF main.d main.c -o #{out}'; await needDepfile("main.d"); });`,
  });
  await p.build({ targets: ["main.i", "gen.h"] });
  p.write("main.c", '#include "gen.h"\n');
  p.write("gen.in", "int two;");
  assert.equal((await p.runs(["gen.h", "main.i"])).commands.length, 2);
  assert.match(p.read("main.i"), /int two/);
  p.write("main.c", '#include "gen.h"\nint y;\n');
  p.write("gen.in", "int three;");
  assert.equal((await p.runs(["gen.h", "main.i"])).commands.length, 1);
  await p.runs([]);
});

test("a depfile's names are relative to the folder that its command ran in", async (t) => {
  const p = project(t, {
    "lib/a.c": '#include "a.h"\n',
    "lib/a.h": "",
    "Makefile.ts": rules`
      want("lib/a.o");
      rule("lib/a.o", async () => { await $'cc -MD -c a.c'.with({ cwd: "lib" }); await needDepfile("lib/a.d"); });
      phony("none", () => needDepfile("none.d"));`,
  });
  await p.build();
  await p.runs([]);
  p.write("lib/a.h", "\n");
  await p.runs(["lib/a.o"]);
  assert.match((await p.fail({ targets: ["none"] })).message, /no depfile none\.d/);
});

test("a rerun never sees its old outputs, short of keepOutputs", async (t) => {
  const p = project(t, {
    "a.txt": "",
    "b.txt": "",
    precious: "mine",
    "Makefile.ts": rules`
      want("lib.a", "appended", "kept", "was-link");
      const deps = () => glob("*.txt");
      rule("lib.a", { deps }, ({ out, deps }) => $'ar rc #{out} #{deps}');
      rule("appended", { deps }, ({ out }) => $'echo x >> #{out}');
      rule("kept", { deps, keepOutputs: true }, ({ out }) => $'echo x >> #{out}');
      rule("was-link", { deps }, ({ out, deps }) => (deps.length === 2 ? $'ln -s precious #{out}' : $'echo new > #{out}'));`,
  });
  await p.build();
  p.remove("b.txt");
  assert.deepEqual((await p.build()).warnings, []);
  assert.equal(execFileSync("ar", ["t", p.path("lib.a")], { encoding: "utf8" }), "a.txt\n");
  assert.deepEqual(
    ["appended", "kept", "precious"].map((name) => p.read(name)),
    ["x\n", "x\nx\n", "mine"],
  );
});

test("a failed rule leaves no output, wherever it failed", async (t) => {
  const p = project(t, {
    step: "none",
    "Makefile.ts": rules`
      want("out");
      rule(["out", "folder/"], async () => {
        const step = await readText("step");
        if (step === "early") throw new Error("early");
        produces("extra");
        await $'mkdir folder; echo > folder/file; echo > out; echo > extra; test #{step} != late';
      });`,
  });
  for (const step of ["early", "late"]) {
    p.write("step", "none");
    await p.build();
    p.write("step", step);
    assert.deepEqual((await p.fail()).warnings, []);
    assert.deepEqual(
      ["out", "folder", "extra"].filter((name) => p.has(name)),
      [],
    );
  }
});

test("glob and exists show a generated file only to a caller that has needed it", async (t) => {
  const p = project(t, {
    "src/a.c": "",
    "Makefile.ts": rules`
      const report = async (out, options) => writeText(out, [await glob("**/*.c", options), await exists("gen/b.c"), await glob("*", { directories: true })].join(" "));
      rule("gen/*.c", ({ out }) => writeText(out, ""));
      rule("middle", { deps: "gen/b.c" }, ({ out }) => writeText(out, ""));
      rule("plain", ({ out }) => report(out));
      rule("deep", { deps: "middle" }, ({ out }) => report(out));
      rule("all", ({ out }) => report(out, { outputs: true }));`,
  });
  await p.build({ targets: ["plain", "all"] });
  await p.build({ targets: ["deep", "gen/other.c"] });
  await p.runs(["all"], { targets: ["plain", "deep", "all"] });
  await p.build({ targets: ["plain", "deep"], rebuild: true });
  assert.equal(p.read("plain"), "src/a.c false src");
  assert.equal(p.read("deep"), "gen/b.c,src/a.c true gen,src");
  assert.match(p.read("all"), /^gen\/b\.c,gen\/other\.c,src\/a\.c /);
});

test("what a removed rule made stays out of globs until someone edits it", async (t) => {
  const list = `const found = await glob("*.c"); want("list"); rule("list", ({ out }) => writeText(out, String(found)));`;
  const p = project(t, {
    "Makefile.ts": rules`${list} want("gen.c"); rule("gen.c", ({ out }) => writeText(out, ""));`,
  });
  await p.build();
  p.write("Makefile.ts", rules`${list}`);
  await p.runs([]);
  p.write("gen.c", "mine now");
  await p.runs(["list"]);
  assert.equal(p.read("list"), "gen.c");
});
