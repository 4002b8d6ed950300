import assert from "node:assert/strict";
import * as fs from "node:fs";
import { test } from "node:test";
import { needs } from "../support/needs.ts";
import { project, rules } from "../support/project.ts";

const traced = (line) => `$'${line} > #{out}'.with({ autoDeps: true })`;
const withDepfile = (line, names) => `$'${line} > #{out}; echo out: ${names} > out.d'.then(() => needDepfile("out.d"))`;
const ruleOf = (action) => `want("out"); rule("out", ({ out }) => ${action});`;

for (const [how, action] of Object.entries({
  "a trace, through a link to the file": traced("sh file"),
  "a trace, through a chain of links": traced("sh chain"),
  "a depfile, through a link to the file": withDepfile("sh file", "file"),
  "a depfile, through a link to its folder": withDepfile("sh folder/tool", "folder/tool"),
  "a program, through a link": "$'./chain > #{out}'",
})) {
  test(`a generated file is brought up to date for ${how}`, async (t) => {
    const p = project(t, {
      source: "#!/bin/sh\necho 1",
      "Makefile.ts": rules`${ruleOf(action)} rule("gen/tool", ({ out }) => copyFile("source", out));`,
    });
    for (const [name, target] of Object.entries({ file: "gen/tool", folder: "gen", chain: "file" }))
      fs.symlinkSync(target, p.path(name));
    await p.build({ targets: ["gen/tool"] });
    await p.runs(["out"]);
    p.edit("source", "1", "2");
    assert.deepEqual((await p.runs(["gen/tool", "out"])).warnings, []);
    assert.equal(p.read("out"), "2\n");
    await p.runs([]);
  });
}

test("a dangling link to what a pattern cannot make is just a link", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`${ruleOf(traced("readlink link"))} rule("*.h", ({ out }) => copyFile("absent", out));`,
  });
  fs.symlinkSync("a.h", p.path("link"));
  assert.equal((await p.runs(["out"])).commands.length, 1);
  await p.runs([]);
});

test("a traced command's symlink to a folder is an input", async (t) => {
  const p = project(t, { "a/x": "", "b/x": "", "Makefile.ts": rules`${ruleOf(traced("readlink current"))}` });
  for (const target of ["a", "b"]) {
    fs.symlinkSync(target, p.path("next"));
    fs.renameSync(p.path("next"), p.path("current"));
    await p.runs(["out"]);
    assert.equal(p.read("out"), `${target}\n`);
    await p.runs([]);
  }
});

for (const [how, line] of Object.entries({
  "opens it for writing too, as SQLite does": "cat <> data",
  "sets its mode": "chmod u+w data; cat data",
})) {
  test(`a file is an input of a traced command that ${how}`, async (t) => {
    const p = project(t, { "Makefile.ts": rules`${ruleOf(traced(line))}` });
    for (const text of ["1", "2"]) {
      p.write("data", text);
      fs.utimesSync(p.path("data"), 1e9, 1e9);
      assert.deepEqual((await p.runs(["out"])).warnings, []);
      assert.equal(p.read("out"), text);
      await p.runs([]);
    }
  });
}

test("lint takes a file that is opened for writing, and left as it was, for one that is read", async (t) => {
  const p = project(t, {
    data: "",
    "Makefile.ts": rules`
      rule("declared", { deps: "data" }, ({ out }) => $'cat <> data > #{out}');
      rule("undeclared", ({ out }) => $'cat <> data > #{out}');`,
  });
  await p.build({ lint: true, targets: ["declared"] });
  assert.match((await p.fail({ lint: true, targets: ["undeclared"] })).message, /^It read data without/);
});

test("in a depfile, .. after a symlink leads where it led the compiler", async (t) => {
  const p = project(t, {
    "real/sub/near": "",
    "real/x": "1",
    x: "another file",
    "Makefile.ts": rules`${ruleOf(withDepfile("cat link/../x", "link/../x $PWD/link/../../real/sub/near"))}`,
  });
  fs.symlinkSync("real/sub", p.path("link"));
  assert.deepEqual((await p.runs(["out"])).warnings, []);
  p.write("x", "edited");
  await p.runs([]);
  p.write("real/x", "2");
  await p.runs(["out"]);
});

test("a folder in a depfile stands for the names in it", async (t) => {
  const p = project(t, { "folder/a": "", "Makefile.ts": rules`${ruleOf(withDepfile("ls folder", "folder"))}` });
  await p.runs(["out"]);
  await p.runs([]);
  p.write("folder/b", "");
  await p.runs(["out"]);
});

test("a name in a depfile that is no file is not said to have changed", async (t) => {
  const p = project(t, { "Makefile.ts": rules`${ruleOf(withDepfile("echo", "absent"))}` });
  assert.match((await p.build()).warnings.join(), /^absent is an input of out but is not there.*depfile/);
});

for (const [what, action, made] of [
  ["a header in a folder that was not there", traced("(test -d gen && cat gen/made || echo none)"), "gen/made"],
  ["a program earlier on the PATH", `$'uname > #{out}'.with({ addPath: { before: ["bin"] } })`, "bin/uname"],
]) {
  test(`a new rule for ${what} reaches the command that looked there`, async (t) => {
    const p = project(t, { source: "#!/bin/sh\necho new", "Makefile.ts": rules`${ruleOf(action)}` });
    await p.runs(["out"]);
    p.edit("Makefile.ts", "want(", `rule("${made}", ({ out }) => copyFile("source", out)); want(`);
    await p.runs([made, "out"]);
    assert.match(p.read("out"), /new/);
    p.edit("Makefile.ts", "want(", `phony("other", () => {}); want(`);
    await p.runs([]);
  });
}

for (const real of ["real", "../elsewhere"]) {
  for (const [how, command] of Object.entries({
    "a trace": "$'cd build; cat made > out'.with({ autoDeps: true })",
    "a depfile": `$'cd -P build; cat made > out; echo out: $PWD/made > out.d'.then(() => needDepfile("build/out.d"))`,
  })) {
    test(`${how} that has the real path of a generated file finds its rule, when the build folder is a link to ${real}`, async (t) => {
      const p = project(t, {
        source: "1",
        [`${real}/other`]: "",
        "Makefile.ts": rules`want("build/out"); rule("build/out", () => ${command}); rule("build/made", ({ out }) => copyFile("source", out));`,
      });
      fs.symlinkSync(real, p.path("build"));
      await p.build({ targets: ["build/made"] });
      await p.runs(["build/out"]);
      p.write("source", "2");
      assert.deepEqual((await p.runs(["build/made", "build/out"])).warnings, []);
      assert.equal(p.read("build/out"), "2");
      await p.runs([]);
    });
  }
}

test("a traced command that makes a hard link to its input settles", async (t) => {
  const p = project(t, { "Makefile.ts": rules`${ruleOf("$'ln data #{out}'.with({ autoDeps: true })")}` });
  for (const text of ["1", "2"]) {
    p.write("next", text);
    fs.utimesSync(p.path("next"), 1e9, 1e9);
    fs.renameSync(p.path("next"), p.path("data"));
    assert.deepEqual((await p.runs(["out"])).warnings, []);
    assert.equal(p.read("out"), text);
    await p.runs([]);
  }
});

test("nothing in /proc, /sys or /dev is an input", needs("/sys/devices/system/cpu/online"), async (t) => {
  const line = "cat data /proc/uptime /sys/devices/system/cpu/online /dev/null";
  const p = project(t, { data: "", "Makefile.ts": rules`${ruleOf(traced(line))}` });
  await p.build();
  const { stdout } = await p.run(["--graph=json"]);
  assert.match(stdout, /"data"/);
  assert.match(stdout, /libc/);
  assert.doesNotMatch(stdout, /"\/(?:proc|sys|dev)\//);
});
