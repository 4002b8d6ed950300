import assert from "node:assert/strict";
import * as fs from "node:fs";
import { describe, test } from "node:test";
import { watch } from "../../../dist/index.js";
import { project } from "../../support/project.ts";
import { picture, shellRules } from "./support.ts";

/** An edit that changes the build file's code and no rule. */
const addRule = (p) => p.write("Makefile.ts", `${p.read("Makefile.ts")}\nphony("other", () => {});`);

function relink(p, path, target) {
  p.remove(path);
  fs.symlinkSync(target, p.path(path));
}

describe("what a helper reads is a dependency", () => {
  const cases = [
    ['ls("src")', (p) => p.write("src/new", "")],
    ['find("src", { type: "file" })', (p) => p.write("src/sub/new", "")],
    ['find(".", { followSymlinks: true, name: "b" })', (p) => relink(p, "link", "src/sub")],
    ['du("src")', (p) => p.write("src/sub/b", "longer")],
    ['isFile("maybe")', (p) => p.write("maybe", "")],
    ['isDir("link")', (p) => relink(p, "link", "src/a")],
    ['isSymlink("maybe")', (p) => fs.symlinkSync("nowhere", p.path("maybe"))],
    ['isExecutable("src/a")', (p) => fs.chmodSync(p.path("src/a"), 0o755)],
    ['readlink("link")', (p) => relink(p, "link", "./src")],
    ['realpath("link")', (p) => relink(p, "link", "src/sub")],
    ['within({ addPath: { before: ["bin"] } }, () => which("tool"))', (p) => p.write("bin/tool", "#!/bin/sh\n")],
    ['within({ cwd: "src" }, () => cat("a").pipe(grep("a")).text())', (p) => p.write("src/a", "aa")],
  ];
  for (const [call, change] of cases) {
    test(call, async (t) => {
      const p = project(t, {
        "src/a": "a",
        "src/sub/b": "b",
        unrelated: "",
        "Makefile.ts": shellRules`want("build/out"); rule("build/out", async ({ out }) => writeText(out, String(await ${call})));`,
      });
      fs.symlinkSync("src", p.path("link"));
      await p.runs(["build/out"]);
      const before = p.read("build/out");
      p.write("unrelated", "changed");
      await p.runs([]);
      addRule(p);
      await p.runs([]);
      change(p);
      await p.runs(["build/out"]);
      assert.notEqual(p.read("build/out"), before);
      await p.runs([]);
    });
  }
});

test("a copied tree follows its sources' names, contents and links, and a generated folder is built first", async (t) => {
  const p = project(t, {
    "static/a": "a",
    "static/sub/b": "b",
    "Makefile.ts": shellRules`
      want("site");
      rule("gen/", ({ out }) => writeText(out + "/g", "g"));
      rule("*.made", ({ out }) => writeText(out, "m"));
      rule("site/", async ({ out }) => {
        await cp("static", out, { recursive: true });
        await cp(["gen", "x.made"], out, { recursive: true });
      });`,
  });
  fs.symlinkSync("a", p.path("static/link"));
  await p.runs(["site", "gen", "x.made"]);
  assert.deepEqual([p.read("site/gen/g"), p.read("site/x.made")], ["g", "m"]);
  const changes = [
    () => p.write("static/sub/b", "B"),
    () => p.write("static/sub/c", ""),
    () => p.remove("static/sub/b"),
    () => relink(p, "static/link", "sub"),
  ];
  for (const change of changes) {
    await p.runs([]);
    change();
    await p.runs(["site"]);
    assert.deepEqual(
      picture(p.path("site"), (name) => /gen|made/.test(name)),
      picture(p.path("static")),
    );
  }
  addRule(p);
  await p.runs([]);
});

test("a rehearsal does nothing, and notices a change in any helper's arguments", async (t) => {
  const p = project(t, {
    input: "one\ntwo\n",
    "Makefile.ts": shellRules`
      want("out");
      rule("out/", async ({ out }) => {
        await mkdir(out + "/d", { recursive: true });
        await within({ cwd: out }, async () => {
          await cp("../input", "copy");
          await editInPlace("copy", sed("one", "1"));
          await append("copy", "three");
          await chmod("copy", "+x");
          await chown("copy", -1, -1);
          await touch(["t", "u"]);
          await mv("t", "d");
          await rm("u");
          await symlink("copy", "link");
          await cat("copy").pipe(grep(/t/)).pipe(head(5)).with({ fileStdout: "filtered" });
          await withTempFile((file) => cp(file, "empty"));
          for await (const path of find()) if (await isFile(path)) await append("../log", path + await du(path));
        });
      });`,
  });
  await p.runs(["out"]);
  const [log, made] = [p.read("log"), picture(p.path("out"))];
  addRule(p);
  await p.runs([]);
  assert.deepEqual([p.read("log"), picture(p.path("out"))], [log, made]);
  const edits = [
    ["recursive: true", "recursive: true, mode: 0o700"],
    ['"../input", "copy"', '"../input", "copy", { preserveTimestamps: true }'],
    ['"1"', '"uno"'],
    ['"three"', '"3"'],
    ['"+x"', '"u+x"'],
    ["-1, -1", `${process.getuid()}, -1`],
    ['mv("t", "d")', 'mv("t", "v")'],
    ['rm("u")', 'rm("u", { force: true })'],
    ['symlink("copy"', 'symlink("v"'],
    ["/t/", "/t/i"],
    ["head(5)", "head(1)"],
    ['fileStdout: "filtered"', 'fileStdout: "other"'],
  ];
  for (const [from, to] of edits) {
    p.edit("Makefile.ts", from, to);
    await p.runs(["out"]);
  }
  await p.runs([]);
});

test("an edit to the caller's own filter is never missed", async (t) => {
  const p = project(t, {
    input: "a\n",
    "Makefile.ts": shellRules`
      want("piped", "edited");
      async function* mark(lines) { for await (const line of lines) yield line + "!"; }
      rule("piped", ({ out }) => cat("input").pipe(mark).with({ fileStdout: out }));
      rule("edited", async ({ out }) => { await cp("input", out); await editInPlace(out, mark); });`,
  });
  await p.build();
  p.edit("Makefile.ts", '"!"', '"?"');
  await p.build();
  assert.deepEqual([p.read("piped"), p.read("edited")], ["a?\n", "a?\n"]);
});

test("what a rule makes, moves and lists around its output does not run it again", async (t) => {
  const p = project(t, {
    input: "i",
    "Makefile.ts": shellRules`
      want("list", "build/moved");
      rule("list", async ({ out }) => {
        const before = await ls();
        await touch(out);
        await append(out, [before, await ls(), await isFile(out)].join(" "));
      });
      rule("build/moved", { deps: "list" }, async ({ out }) => {
        if (!(await isDir("build"))) throw new Error("the output's folder is there");
        await cp("input", "build/scratch");
        await cat("build/scratch").with({ fileStdout: "build/again" });
        await rm("build/scratch");
        await $'cp build/again build/unseen && rm build/again';
        await mv("build/unseen", out);
      });`,
  });
  await p.build();
  assert.equal(p.read("list"), "Makefile.ts,input Makefile.ts,input,list true");
  await p.runs([]);
});

test("a rule sees generated files only once it has needed them, and a phony sees the disk as it is", async (t) => {
  const p = project(t, {
    "dir/source": "",
    "Makefile.ts": shellRules`
      const look = async () => [await ls("dir"), await isFile("dir/made")].join(" ");
      rule("dir/made", ({ out }) => touch(out));
      rule("blind", async ({ out }) => writeText(out, await look()));
      rule("seeing", { deps: "dir/made" }, async ({ out }) => writeText(out, await look()));
      phony("clean", async () => { await rm(await find("dir", { name: "m*" })); await writeText("after", await look()); });`,
  });
  await p.build({ targets: ["seeing"] });
  await p.build({ targets: ["blind"] });
  assert.deepEqual([p.read("seeing"), p.read("blind")], ["made,source true", "source false"]);
  await p.build({ targets: ["clean"] });
  assert.deepEqual([p.has("dir/made"), p.read("after")], [false, "source false"]);
});

test("the top level's reads are part of the build file, and its writes are skipped when it is only looked at", async (t) => {
  const p = project(t, {
    "src/a": "",
    "Makefile.ts": shellRules`
      await mkdir("stage", { recursive: true });
      await cp("src", "stage", { recursive: true });
      const names = await ls("stage/src");
      want("out");
      rule("out", ({ out }) => writeText(out, names.join()));`,
  });
  await p.runs(["out"]);
  await p.runs([]);
  p.write("src/b", "");
  assert.equal((await p.run(["--list"])).status, 0);
  assert.ok(!p.has("stage/src/b"));
  await p.runs(["out"]);
  assert.equal(p.read("out"), "a,b");
});

test("watch mode notices what the helpers read", { timeout: 60_000 }, async (t) => {
  const p = project(t, {
    "src/a": "",
    "Makefile.ts": shellRules`
      want("out");
      rule("out", async ({ out }) => writeText(out, [await ls("src"), await du("src/a"), await isExecutable("src/a"), await isSymlink("link")].join(" ")));`,
  });
  const steps = [
    ["a 0 false false", () => p.write("src/b", "")],
    ["a,b 0 false false", () => fs.appendFileSync(p.path("src/a"), "12")],
    ["a,b 2 false false", () => fs.chmodSync(p.path("src/a"), 0o755)],
    ["a,b 2 true false", () => fs.symlinkSync("nowhere", p.path("link"))],
    ["a,b 2 true true"],
  ];
  for await (const _ of watch({ cwd: p.dir, signal: t.signal })) {
    const [expected, change] = steps.shift();
    assert.equal(p.read("out"), expected);
    if (change === undefined) break;
    change();
  }
  assert.equal(steps.length, 0);
});

test("the cache restores a rule that uses helpers, unless it left other files, which --lint reports", async (t) => {
  const files = {
    "src/a": "a",
    "Makefile.ts": shellRules`
      want("site", "noisy");
      rule("site/", ({ out }) => cp("src", out, { recursive: true }));
      rule("noisy", async ({ out }) => { await touch(out); await append("log", "ran"); });`,
  };
  const [first, second, other] = [files, files, { ...files, "src/b": "" }].map((each) => project(t, each));
  const cache = first.path("../cache");
  await first.build({ cache });
  assert.deepEqual((await second.runs(["noisy"], { cache })).restored, ["site"]);
  await other.runs(["site", "noisy"], { cache });
  assert.match((await first.fail({ lint: true })).message, /It wrote log, which is not among its outputs/);
});

test("a helper that is not awaited fails its rule", async (t) => {
  const p = project(t, {
    input: "",
    "Makefile.ts": shellRules`want("x"); phony("x", () => { cp("input", "copy"); });`,
  });
  assert.match((await p.fail()).message, /cp\(\) was still pending/);
});
