import assert from "node:assert/strict";
import * as fs from "node:fs";
import { test } from "node:test";
import { Relocation } from "../../../rules/export/relocation.ts";
import { word } from "../../../rules/script/placeholders.ts";
import { project } from "../../support/project.ts";
import { assertPassesShellcheck, needsShells, runIn, SHELLS } from "../../support/shells.ts";
import { picture, shellRules } from "../shell/support.ts";

async function exported(p, args = [], file = "build.sh") {
  const { status, stderr } = await p.run(["--export-sh", file, ...args]);
  assert.equal(status, 0, stderr);
  return p.read(file);
}

const sources = {
  "src/main.c": '#include <stdio.h>\n#include "learnt.h"\nint main(void) { puts(WORD); }\n',
  "static/-a b": "@NAME@ one\ntwo\n",
  "static/tool": "#!/bin/sh\necho tool",
  "Makefile.ts": `import { readFileSync } from "node:fs"; ${shellRules`
    process.env.FROM_FILE = "it's set";
    await writeText("top/made", "by the top level");
    const shared = await fileOf("shared");
    const name = memo("name", () => $'echo baked'.text());
    want("all");
    phony("all", async () => {
      await $'echo first >order';
      await need("out/word", "out/site", "out/text", "out/read", "out/second");
      await $'cat out/word >>order';
    });
    rule("out/app", async ({ out }) => {
      await $'cc -MD -MF #{out}.d -I#{projectRoot()}/gen src/main.c -o #{out}';
      await needDepfile(out + ".d");
      await rm(out + ".d");
    });
    rule("gen/learnt.h", ({ out }) => writeText(out, '#define WORD "hello"\n'));
    rule("out/word", { deps: "out/app" }, ({ out }) => $'out/app | tr a-z A-Z >>#{out}; echo "$FROM_FILE $GIVEN" >>#{out}');
    rule(["out/first", "out/second"], async ({ outs }) => {
      await withTempDir(async (dir) => {
        await copyFile("top/made", dir + "/deep/x");
        await $'cat #{dir}/deep/x #{shared} "#{projectRoot()}/static/tool" >#{outs[0]}';
        await cmd("cat x", { cwd: dir + "/deep", fileStdout: outs[1] });
      });
      await $'false'.catch(() => {});
      if (await $'test -e nowhere'.test()) throw new Error("not there");
    });
    rule("out/site/", async ({ out }) => {
      await cp("static", out, { recursive: true });
      await within({ cwd: out }, async () => {
        await editInPlace("-a b", sed("@NAME@", await name()), grep("one"));
        await mkdir("d/e", { recursive: true });
        await mv("tool", "d");
        await chmod("d/tool", "go-rx");
        await symlink("d/tool", "link");
        await touch(["t", "u"]);
        await rm("u");
        await append("t", (await ls()).join());
        await cat("t").pipe(sed(",", "\n")).pipe(head(2)).pipe(tee("copy")).with({ fileStdout: "two" });
      });
    });
    rule("out/text", ({ out }) => writeText(out, "nul\0 $x 'q' \\n é\n" + "a long line\n".repeat(12000) + "no end"));
    rule("out/read", async ({ out }) => {
      for await (const line of $'echo streamed'.lines()) await append(out, line + readFileSync("static/tool", "utf8"));
    });`}`,
};

test("the script makes the same files in a fresh copy elsewhere, in every shell", needsShells, async (t) => {
  const p = project(t, sources);
  assert.equal((await p.run(["gen/learnt.h"])).status, 0);
  const text = await exported(p, ["GIVEN=given"], "tools/build.sh");
  assert.ok(!text.includes(p.dir), "it does not name the project's folder");
  const isLeftOut = (path) => /^(?:\.tcmake|tools)$/.test(path);
  const expected = picture(p.dir, isLeftOut);
  assert.equal(p.read("order"), "first\nHELLO\nit's set given\n");

  for (const shell of SHELLS) {
    const copy = project(t, { ...sources, "tools/build.sh": text, "../tmp/.keep": "" }, "it's $else where");
    // Twice, since old outputs must make no difference.
    for (const _ of shell[0] === "dash" ? [1, 2] : [1]) {
      const result = runIn(shell, [copy.path("tools/build.sh")], {
        cwd: copy.path(".."),
        env: { PATH: process.env.PATH, TMPDIR: copy.path("../tmp") },
      });
      assert.deepEqual([shell, result.status, result.stdout], [shell, 0, ""], result.stderr);
      assert.deepEqual(picture(copy.dir, isLeftOut), expected, shell[0]);
      assert.deepEqual(fs.readdirSync(copy.path("../tmp")), [".keep"]);
    }
  }

  // Now every rule is up to date, and only those that cannot be rehearsed have to run.
  const { stderr } = await p.run(["--export-sh", "tools/build.sh", "GIVEN=given", "-v"]);
  assert.doesNotMatch(stderr, /cc -MD/);
  assert.match(stderr, /echo streamed/);
  assert.equal(p.read("tools/build.sh"), text);
  assertPassesShellcheck(text);
});

test("a failing step stops the script with its status, and is named", needsShells, async (t) => {
  const p = project(t, {
    status: "0",
    "Makefile.ts": shellRules`
      rule("a", ({ out }) => $'sh -c "exit $(cat status)"'.pipe(cmd("cat")).with({ fileStdout: out }));
      rule("b", { deps: "a" }, ({ out }) => touch(out));`,
  });
  await exported(p, ["b"], "../outside.sh");
  p.write("status", "5");
  p.remove("b");
  for (const shell of SHELLS) {
    const { status, stderr } = runIn(shell, ["../outside.sh"], { cwd: p.dir });
    assert.deepEqual([shell, status, p.has("b")], [shell, 5, false]);
    assert.match(stderr, /: a failed\n$/);
  }
  assert.match(runIn(["dash"], ["outside.sh"], { cwd: p.path("..") }).stderr, /run this in the project's folder/);
});

test("a rule that works through stale() is exported with all of its work", async (t) => {
  const p = project(t, {
    "src/a": "a",
    "src/b": "b",
    "Makefile.ts": shellRules`
      want("out");
      rule("out/", { keepOutputs: true }, async ({ out }) => {
        await mkdir(out, { recursive: true });
        for (const path of (await stale("src/*")) ?? []) await cp(path, out);
      });`,
  });
  await p.build();
  p.write("src/b", "B");
  await p.runs(["out"]);
  assert.match(await exported(p), /cp src\/a out\/a\ncp src\/b out\/b\n/);
});

test("each rule that cannot be expressed is named, and no script is written", async (t) => {
  const p = project(t, {
    "node_modules/writer/package.json": '{ "name": "writer", "version": "1.0.0" }',
    "node_modules/writer/index.js":
      'exports.write = (path) => require("fs").writeFileSync(path, ""); exports.loud = (text) => text + "!";',
    "Makefile.ts": `import * as fs from "node:fs"; import { execSync } from "node:child_process"; import { write, loud } from "writer"; ${shellRules`
      want("fs", "opened", "child", "package", "filter", "edit", "server", "fine");
      async function* own(lines) { yield* lines; }
      rule("fs", ({ out }) => fs.promises.writeFile(out, ""));
      rule("opened", ({ out }) => fs.closeSync(fs.openSync(out, "w")));
      rule("child", ({ out }) => void execSync("touch " + out));
      rule("package", async ({ out }) => { write(out); await $'true'; });
      rule("filter", ({ out }) => $'echo'.pipe(own).with({ fileStdout: out }));
      rule("edit", async ({ out }) => { await touch(out); await editInPlace(out, own); });
      phony("server", () => void $'sleep 60'.spawn());
      rule("fine", async ({ out }) => writeText(out, loud(await $'echo hi'.pipe(own).text())));`}`,
  });
  const { status, stderr } = await p.run(["--export-sh", "build.sh"]);
  assert.equal(status, 1);
  assert.match(stderr, /fs \(Makefile.ts:3\) cannot be written as sh: it writes through node:fs \(writeFile\)/);
  const named = Array.from(stderr.matchAll(/(\w+) \(Makefile.ts:\d+\) cannot be written/g), ([, target]) => target);
  assert.deepEqual(named, ["fs", "opened", "child", "package", "filter", "edit", "server"]);
  assert.ok(!p.has("build.sh"));
  assert.match(await exported(p, ["fine"]), /printf %s 'hi!' >fine/);
});

test("it replaces only a script of its own, and writes none after a failed build", async (t) => {
  const p = project(t, {
    notes: "mine",
    "Makefile.ts": shellRules`want("bad"); phony("bad", () => $'false'); rule("app", ({ out }) => touch(out));`,
  });
  const outcomes = await Promise.all(["notes", "app", "build.sh"].map((file) => p.run(["--export-sh", file])));
  assert.deepEqual(
    outcomes.map(({ status }) => status),
    [2, 1, 1],
  );
  assert.match(outcomes[0].stderr, /would replace notes/);
  assert.match(outcomes[1].stderr, /app is a target/);
  assert.deepEqual([p.read("notes"), p.has("app"), p.has("build.sh")], ["mine", false, false]);
});

test("a path that only ends like the project's is left as it is", () => {
  const relocated = (text) => word(new Relocation("/app").text(text));
  for (const text of ["build/app", "/usr/app", "/apple", "/app.d", "./app"]) assert.equal(relocated(text), text);
  for (const text of ["/app", "-I/app/x", "--dir=/app", "a:/app", "cd /app"])
    assert.equal(relocated(text), `"${text.replace("/app", "$tcmake_root")}"`);
});
