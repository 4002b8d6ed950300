import assert from "node:assert/strict";
import { test } from "node:test";
import { onLinux } from "../../core/native/support.ts";
import { rules } from "../../support/project.ts";
import { COPIES, holds, saveByRename, startWatch, watched } from "./support.ts";

const messageOf = (result) => result.failures.map(({ error }) => error.message).join("\n");

test("a failed build keeps watching, and the fix rebuilds", async (t) => {
  const { p, watch } = await startWatch(t, {
    "Makefile.ts": rules`want("out"); rule("out", { deps: "src/a" }, ({ out }) => $'grep good src/a > #{out}');`,
  });
  assert.match(messageOf(await watch.next()), /No rule makes src\/a/);
  for (const text of ["bad", "worse"]) {
    p.write("src/a", text);
    assert.match(messageOf(await watch.next()), /exit status 1/);
  }
  p.write("src/a", "good");
  await watch.runs(["out"]);
});

test("a fix in a file that only the last good run named rebuilds", async (t) => {
  const { p, watch } = await watched(t, {
    "Makefile.ts": rules`want("out");
      rule("out", async ({ out }) => { await $'grep good inc/h > #{out}; echo out: inc/h > out.d'; await needDepfile("out.d"); });`,
    "inc/h": "good",
  });
  p.write("inc/h", "bad");
  assert.equal((await watch.next()).ok, false);
  p.write("inc/h", "good");
  await watch.runs(["out"]);
});

test(
  "a traced command that has only ever failed is run again for a file that it read or looked for",
  onLinux,
  async (t) => {
    const { p, watch } = await startWatch(t, {
      "Makefile.ts": rules`want("main.o"); rule("main.o", ({ out }) => $'cc -c main.c -o #{out}'.with({ autoDeps: true }));`,
      "main.c": '#include "main.h"\n',
    });
    assert.equal((await watch.next()).ok, false);
    p.write("main.h", "#error not yet\n");
    assert.equal((await watch.next()).ok, false);
    p.write("main.h", "int fine;\n");
    await watch.runs(["main.o"]);
  },
);

test("a build file that is broken from the start, or breaks later, is loaded once it is mended", async (t) => {
  const good = rules`import { text } from "./lib/text.ts"; want("out"); rule("out", ({ out }) => writeText(out, text));`;
  const { p, watch } = await startWatch(t, { "Makefile.ts": "rule(" });
  assert.match(messageOf(await watch.next()), /Makefile.ts:1/);
  p.write("Makefile.ts", good);
  assert.match(messageOf(await watch.next()), /lib\/text.ts/);
  p.write("lib/text.ts", 'export const text = "one";');
  await watch.runs(["out"]);
  for (const broken of ["export const", 'export const text = ""; throw new Error("no");']) {
    saveByRename(p, "lib/text.ts", broken);
    assert.equal((await watch.next()).ok, false);
  }
  p.write("lib/text.ts", 'export const text = "two";');
  assert.deepEqual((await watch.runs(["out"])).changed, ["lib/text.ts"]);
  p.remove("Makefile.ts");
  assert.equal((await watch.next()).ok, false);
  p.write("Makefile.ts", good);
  await watch.runs([]);
  assert.equal(p.read("out"), "two");
});

test("the build file is loaded again for what its top level read, and for nothing else", async (t) => {
  const { p, watch } = await watched(t, {
    "Makefile.ts": rules`import { appendFileSync, readFileSync } from "node:fs";
      appendFileSync(projectRoot() + "/../loads", "x");
      const prefix = readFileSync(projectRoot() + "/prefix", "utf8") + (await readText("infix"));
      want(mapPaths(await glob("src/*"), "src/*", "out/*"));
      rule("out/*", async ({ out, stem }) => writeText(out, prefix + (await readText("src/" + stem))));`,
    prefix: "<",
    infix: "-",
    "src/a": "a",
  });
  p.write("src/a", "A");
  await watch.runs(["out/a"]);
  assert.equal(p.read("../loads"), "x");
  p.write("src/b", "b");
  await watch.runs(["out/b"]);
  for (const [path, text] of [
    ["prefix", ">"],
    ["infix", "="],
  ]) {
    p.write(path, text);
    await watch.runs(["out/a", "out/b"]);
  }
  assert.deepEqual([p.read("out/b"), p.read("../loads")], [">=b", "xxxx"]);
});

test("a top level that runs commands runs them in every rebuild", async (t) => {
  const { p, watch } = await watched(t, {
    "Makefile.ts": rules`const version = await $'cat ../version'.text();
      want("out"); rule("out", async ({ out }) => writeText(out, version + (await readText("source"))));`,
    "../version": "1",
    source: "a",
  });
  p.write("../version", "2");
  p.write("source", "b");
  await watch.runs(["out"]);
  assert.equal(p.read("out"), "2b");
});

test("a plain script around stale() is run for each change", async (t) => {
  const { p, watch } = await watched(t, {
    "Makefile.ts": rules`for (const path of (await stale("notes/*")) ?? []) await $'echo #{path} >> log';`,
    "notes/a": "",
    "notes/b": "",
  });
  p.write("notes/b", "new");
  await watch.runs([]);
  assert.equal(p.read("log"), "notes/a\nnotes/b\nnotes/b\n");
});

test("each load finds the variables as the first did", async (t) => {
  t.after(() => delete process.env.WATCHED_FLAGS);
  const { p, watch } = await watched(t, {
    "Makefile.ts": rules`process.env.WATCHED_FLAGS = (process.env.WATCHED_FLAGS ?? "") + "-a";
      want("out"); rule("out", ({ out }) => $'printf %s "$WATCHED_FLAGS" > #{out}');`,
  });
  p.edit("Makefile.ts", '"-a"', '"-b"');
  await watch.runs(["out"]);
  assert.equal(p.read("out"), "-b");
});

test("an updated package is used at once", async (t) => {
  const { p, watch } = await watched(t, {
    "Makefile.ts": rules`import { text } from "words"; want("out"); rule("out", ({ out }) => writeText(out, text));`,
    "node_modules/words/package.json": '{ "type": "module", "main": "index.js" }',
    "node_modules/words/index.js": 'export const text = "old";',
  });
  p.write("node_modules/words/index.js", 'export const text = "new";');
  await watch.runs(["out"]);
  assert.equal(p.read("out"), "new");
});

test("another tcmake can build while the watch is idle, and its work is not done again", async (t) => {
  const { p, watch } = await watched(t, {
    "Makefile.ts": `${COPIES}
      rule("extra", ({ out }) => copyFile("out/unwanted.txt", out));`,
    "src/a.txt": "a",
    "src/unwanted.txt": "u",
  });
  await p.runs(["extra"], { targets: ["extra"] });
  p.edit("Makefile.ts", 'want("all.out")', 'want("all.out", "extra")');
  await watch.runs([]);
  // This one has the lock before the watch hears of the edit.
  p.write("src/a.txt", "A");
  await p.runs(["out/a.txt", "all.out"]);
  await watch.runs([]);
  p.write("src/unwanted.txt", "U");
  await watch.runs(["out/unwanted.txt", "all.out", "extra"]);
});

test("the state folder may be deleted under a watch", async (t) => {
  const { p, watch } = await watched(t, { "Makefile.ts": COPIES, "src/a.txt": "a" });
  p.remove(".tcmake");
  p.write("src/a.txt", "A");
  await watch.settles(holds(p, "all.out", "A"));
  p.write("src/a.txt", "B");
  await watch.runs(["out/a.txt", "all.out"]);
});

test("a watch ends when its project is removed, and does not bring the folder back", async (t) => {
  const { p, watch } = await watched(t, { "Makefile.ts": COPIES, "src/a.txt": "a" });
  p.remove(".");
  await assert.rejects(watch.ended, /has been removed or moved/);
  assert.equal(p.has("."), false);
});

test("running every rule applies to the first build only", async (t) => {
  const files = { "Makefile.ts": COPIES, "src/a.txt": "a", "src/b.txt": "b" };
  const { p, watch } = await startWatch(t, files, { rebuild: true, prepare: (made) => made.build() });
  await watch.runs(["out/a.txt", "out/b.txt", "all.out"]);
  p.edit("Makefile.ts", "want(", "/* a comment */ want(");
  await watch.runs([]);
});

for (const [how, read] of Object.entries({
  readFileSync: `fs.readFileSync(path, "utf8")`,
  "fs.promises": `await fs.promises.readFile(path, "utf8")`,
  require: `JSON.stringify(createRequire(import.meta.url)(path))`,
  "import()": `JSON.stringify((await import(path)).default)`,
})) {
  test(`a file that is read by ${how} and deleted during the first load has the build file loaded again`, async (t) => {
    const { p, watch } = await startWatch(t, {
      "Makefile.ts": rules`import * as fs from "node:fs";
        import { createRequire } from "node:module";
        const path = projectRoot() + "/config.json";
        let text = "gone";
        try { text = ${read}; } catch {}
        await $'rm -f config.json';
        want("out"); rule("out", ({ out }) => writeText(out, text));`,
      "config.json": "1",
    });
    await watch.settles(() => true);
    assert.equal(p.read("out"), "gone");
  });
}

test("a scratch file that the top level makes, reads and removes sets off nothing", async (t) => {
  const { watch } = await watched(t, {
    "Makefile.ts": rules`import * as fs from "node:fs";
      const path = projectRoot() + "/scratch" + Math.random();
      fs.writeFileSync(path, "text");
      const text = fs.readFileSync(path, "utf8");
      fs.rmSync(path);
      want("out"); rule("out", ({ out }) => writeText(out, text));`,
  });
  assert.equal(watch.sessions, 1);
});

test("a build file that is removed is said to be gone, and is loaded when it is back", async (t) => {
  const { p, watch } = await watched(t, { "Makefile.ts": COPIES, "src/a.txt": "a" });
  p.remove("Makefile.ts");
  assert.match((await watch.next()).failures[0].error.message, /^It has been removed/);
  p.write("Makefile.ts", COPIES);
  await watch.runs([]);
});

test("a static import that is deleted between compiling and running has the build file loaded again", async (t) => {
  const { watch } = await startWatch(t, {
    "Makefile.ts": rules`import "remover"; import "./part.ts"; phony("all", () => {}); want("all");`,
    "part.ts": "",
    "node_modules/remover/package.json": "{}",
    "node_modules/remover/index.js": 'require("fs").rmSync(__dirname + "/../../part.ts", { force: true });',
  });
  const results = await watch.settles(() => true);
  assert.match(results.at(-1).failures[0]?.error.message ?? "", /Could not resolve ".\/part.ts"/);
});
