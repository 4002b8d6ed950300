import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { project, repository, rules } from "../../support/project.ts";
import { entryFiles, filesUnder, rewriteEntries, sha256, sharedProject } from "./support.ts";

const PROGRAM = {
  "Makefile.ts": rules`
    want("build/app");
    rule("build/app", async ({ out }) => {
      const objects = mapPaths(await glob("*.c"), "*.c", "build/*.o");
      await need(objects);
      await $'cc #{objects} -o #{out}';
    });
    rule("build/main.o", ({ out }) => $'cc -Igen -c main.c -o #{out}'.with({ autoDeps: true }));
    rule("build/util.o", async ({ out }) => {
      await $'cc -MD -c util.c -o #{out}';
      await needDepfile("build/util.d");
    });
    rule("gen/*.h", { deps: ({ stem }) => stem + ".in" }, ({ out, deps }) => copyFile(deps[0], out));`,
  "main.c": '#include "base.h"\nint util(void);\nint main(void) { return BASE + util(); }\n',
  "util.c": '#include "util.h"\n#warning careful\nint util(void) { return UTIL; }\n',
  "util.h": "#define UTIL 1\n",
  "base.in": "#define BASE 2\n",
};
const ALL = ["build/app", "build/main.o", "build/util.o", "gen/base.h"];

const COPY = {
  "Makefile.ts": rules`want("out"); rule("out", { deps: "in" }, () => $'cat in > out');`,
  in: "one",
};

test("another checkout is restored with no command, and is then as good as a built one", async (t) => {
  const { checkout } = sharedProject(t, PROGRAM);
  const [first, second] = [checkout(), checkout()];
  await first.shares({ ran: ALL });
  const result = await second.shares({ restored: ALL });
  assert.deepEqual(result.commands, []);
  assert.deepEqual(fs.readFileSync(second.path("build/app")), fs.readFileSync(first.path("build/app")));
  assert.match(result.output, /warning: #warning careful/);
  const told = result.events.filter(({ type }) => type.startsWith("rule-"));
  assert.deepEqual(
    told.map(({ type, target }) => [type, target]),
    result.restored.map((target) => ["rule-restored", target]),
  );

  await second.shares({});
  await second.runs([]);
  second.edit("Makefile.ts", "cc ${objects}", "cc -s ${objects}");
  await second.runs(["build/app"]);
  second.write("util.h", "#define UTIL 5\n");
  await second.runs(["build/util.o", "build/app"]);
  await checkout({ "base.in": "#define BASE 3\n" }).shares({
    ran: ["gen/base.h", "build/main.o", "build/app"],
    restored: ["build/util.o"],
  });
});

test("a restored checkout gives the same compile_commands.json as a built one", async (t) => {
  const { cache, checkout } = sharedProject(t, PROGRAM);
  const databases = [];
  for (const p of [checkout(), checkout()]) {
    assert.equal((await p.run([`--cache=${cache}`, "--compdb"])).status, 0);
    databases.push(JSON.parse(p.read("compile_commands.json").replaceAll(p.dir, "ROOT")));
    assert.equal(p.has("build/util.d"), databases.length === 1, "only the first compiles");
  }
  assert.equal(databases[0].length, 2);
  assert.deepEqual(databases[1], databases[0]);
});

test("several entries stand for one target, so going back to an earlier input runs nothing", async (t) => {
  const p = sharedProject(t, COPY).checkout();
  for (const outcome of ["ran", "restored"]) {
    for (const text of ["one", "two", "three"]) {
      p.write("in", text);
      await p.shares({ [outcome]: ["out"] });
      assert.equal(p.read("out"), text);
    }
  }
});

test("an entry's later groups are not built when an earlier one differs", async (t) => {
  const { checkout } = sharedProject(t, {
    "Makefile.ts": rules`
      want("out");
      rule("out", async () => copyFile(await readText("list"), "out"));
      rule("*.made", ({ out }) => $'echo #{out} > #{out}');`,
    list: "a.made",
  });
  await checkout().shares({ ran: ["out", "a.made"] });
  const second = checkout({ list: "b.made" });
  await second.shares({ ran: ["out", "b.made"] });
  assert.ok(!second.has("a.made"));
});

test("modes, symlinks, folders, further outputs and products come back, with nothing from before", async (t) => {
  const { checkout } = sharedProject(t, {
    "Makefile.ts": rules`
      want("site", "b");
      rule("site/", { deps: "pages" }, () => $'
        mkdir -p site/empty site/deep; chmod 750 site/deep
        for page in $(cat pages); do echo $page > site/deep/$page; done
        : > site/run; chmod 751 site/run; ln -s deep site/link; ln -s nowhere site/dangling');
      rule(["a", "b"], async () => {
        produces("more/c", "tree");
        await $'echo a > a; chmod 600 a; ln -s a b; mkdir -p more tree; echo c > more/c; echo d > tree/d';
      });`,
    pages: "x y",
  });
  const listing = (p) =>
    fs
      .readdirSync(p.dir, { recursive: true })
      .filter((path) => !path.startsWith(".tcmake"))
      .sort()
      .map((path) => {
        const stats = fs.lstatSync(p.path(path));
        return [
          path,
          stats.mode,
          stats.isFile() ? p.read(path) : stats.isSymbolicLink() && fs.readlinkSync(p.path(path)),
        ];
      });
  const first = checkout();
  await first.shares({ ran: ["site", "a"] });
  const second = checkout({ pages: "old" });
  await second.shares({ ran: ["site"], restored: ["a"] });
  second.write("pages", "x y");
  await second.shares({ restored: ["site"] });
  assert.deepEqual(listing(second), listing(first));
  await second.shares({});
  second.remove("tree/d");
  await second.shares({ restored: ["a"] });
  assert.deepEqual(listing(second), listing(first));
});

test("writing to a built or a restored file leaves the cache as it was", async (t) => {
  const { checkout } = sharedProject(t, COPY);
  for (const outcome of ["ran", "restored", "restored"]) {
    const p = checkout();
    await p.shares({ [outcome]: ["out"] });
    assert.equal(p.read("out"), "one");
    assert.equal(fs.statSync(p.path("out")).nlink, 1);
    fs.writeFileSync(p.path("out"), "ONE", { flag: "r+" });
  }
});

test("a hand-written file in the way of a restore is kept, as for a run", async (t) => {
  const { checkout } = sharedProject(t, COPY);
  await checkout().shares({ ran: ["out"] });
  const p = checkout({ out: "mine" });
  await p.shares({ restored: ["out"], warnings: 1 });
  assert.deepEqual(
    filesUnder(p.path(".tcmake/displaced")).map((path) => fs.readFileSync(path, "utf8")),
    ["mine"],
  );
});

test("a comment or another rule in the build file is a hit, and other code, versions or calls a miss", async (t) => {
  const text = rules`
    const word = "one", more = [];
    want("out");
    rule("out", { version: 1 }, async () => { await need(more); await $'echo #{word} > out'; });`;
  const { checkout } = sharedProject(t, { "Makefile.ts": text, in: "" });
  const edited = (from, to) => checkout({ "Makefile.ts": text.replace(from, to) });
  await checkout().shares({ ran: ["out"] });
  await edited("want(", "/* hello */ want(").shares({ restored: ["out"] });
  const grown = edited("want(", 'rule("other", () => writeText("other", "")); want(');
  await grown.shares({ restored: ["out"] });
  await grown.shares({});
  const changed = edited('"one"', '"two"');
  await changed.shares({ ran: ["out"] });
  assert.equal(changed.read("out"), "two\n");
  await edited("more = []", 'more = ["in"]').shares({ ran: ["out"] });
  await edited("version: 1", "version: 2").shares({ ran: ["out"] });
  await checkout().shares({ ran: ["out"] }, { version: 2 });
});

test("an action that uses node:fs is a hit only under the very same build file", async (t) => {
  const text = rules`
    import { writeFileSync } from "node:fs";
    const word = "one";
    want("out");
    rule("out", () => writeFileSync("out", word));`;
  const { cache, checkout } = sharedProject(t, { "Makefile.ts": text });
  const build = async (p) => (await p.run([`--cache=${cache}`, "-s"])).status === 0 && p.read("out");
  assert.equal(await build(checkout()), "one");
  await checkout().shares({ restored: ["out"] });
  assert.equal(await build(checkout({ "Makefile.ts": text.replace('"one"', '"two"') })), "two");
});

test("another program, variable, argument, answer or listing is a miss for the rules that used it alone", async (t) => {
  const { checkout } = sharedProject(t, {
    "Makefile.ts": rules`
      const level = oracle("level", async (name) => getEnv(name) ?? "");
      const upper = memo("upper", async () => (await readText("word")).toUpperCase());
      want("tool", "named", "asked", "args", "oracle", "memo", "list", "there");
      rule("tool", () => $'greet > tool'.with({ addPath: { before: ["bin"] } }));
      rule("named", () => $'echo "$NAMED" > named');
      rule("asked", () => writeText("asked", getEnv("ASKED") ?? "unset"));
      rule("args", () => writeText("args", getArgs().join()));
      rule("oracle", async () => writeText("oracle", await level("LEVEL")));
      rule("memo", async () => writeText("memo", await upper()));
      rule("list", async () => writeText("list", (await glob("*.txt")).join()));
      rule("there", async () => writeText("there", String(await exists("flag"))));`,
    "bin/greet": "#!/bin/sh\necho hello\n",
    word: "a",
  });
  const all = ["tool", "named", "asked", "args", "oracle", "memo", "list", "there"];
  await checkout().shares({ ran: all });
  for (const [ran, files, options] of [
    [[], { word: "A" }, { env: { UNUSED: "x" } }],
    [["tool", "asked"], { "bin/greet": "#!/bin/sh\necho bye\n" }, { env: { ASKED: "" } }],
    [["named", "list", "args"], { "a.txt": "" }, { env: { NAMED: "x" }, args: ["y"] }],
    [["oracle", "memo", "there"], { word: "b", flag: "" }, { env: { LEVEL: "3" } }],
  ]) {
    await checkout(files).shares({ ran, restored: all.filter((target) => !ran.includes(target)) }, options);
  }
});

test("another platform or processor is a miss", async (t) => {
  const binary = join(repository, `node_modules/@esbuild/${process.platform}-${process.arch}/bin/esbuild`);
  const { checkout, cache } = sharedProject(t, {
    "Makefile.ts": rules`want("out"); rule("out", () => writeText("out", process.platform + process.arch));`,
  });
  await checkout().shares({ ran: ["out"] });
  for (const [name, value] of Object.entries({ platform: "sunos", arch: "mips" })) {
    const p = checkout();
    p.write("../pretend.cjs", `Object.defineProperty(process, "${name}", { value: "${value}" });`);
    // esbuild would look for a binary of the pretended platform.
    const env = { NODE_OPTIONS: `--require "${p.path("../pretend.cjs")}"`, ESBUILD_BINARY_PATH: binary };
    const { status, stderr } = await p.run([`--cache=${cache}`], { env });
    assert.equal(status, 0, stderr);
    assert.ok(p.read("out").includes(value));
  }
});

test("a rule that asked where the project is hits only there", async (t) => {
  const { checkout } = sharedProject(t, {
    "Makefile.ts": rules`want("out"); rule("out", () => writeText("out", projectRoot()));`,
  });
  const first = checkout();
  await first.shares({ ran: ["out"] });
  await checkout().shares({ ran: ["out"] });
  first.remove("out");
  await first.shares({ restored: ["out"] });
});

test("a listing of what the rule has needed is checked as the rule would see it", async (t) => {
  const { checkout } = sharedProject(t, {
    "Makefile.ts": rules`
      want("out");
      rule("gen/", { deps: "names" }, () => $'mkdir gen; for name in $(cat names); do : > gen/$name; done');
      rule("out", async () => { await orderOnly("gen"); await writeText("out", (await glob("gen/*")).join()); });`,
    names: "a b",
  });
  await checkout().shares({ ran: ["gen", "out"] });
  const second = checkout();
  await second.shares({ restored: ["gen", "out"] });
  await second.shares({});
  await checkout({ names: "a" }).shares({ ran: ["gen", "out"] });
});

test("an input is told by its whole SHA-256, not by its fingerprint", async (t) => {
  const { cache, checkout } = sharedProject(t, COPY);
  await checkout().shares({ ran: ["out"] });
  rewriteEntries(cache, ({ groups }) => {
    const [input] = groups[0].inputs;
    assert.deepEqual([input.name, input.sha256], ["in", sha256("one")]);
    input.sha256 = input.sha256.slice(0, 32).padEnd(64, "0");
  });
  await checkout().shares({ ran: ["out"] });
});

test("rebuilding reads no cache, and replaces the entry", async (t) => {
  const { cache, checkout } = sharedProject(t, {
    "Makefile.ts": rules`want("out"); rule("out", () => $'printenv UNSEEN > out');`,
  });
  await checkout().shares({ ran: ["out"] }, { env: { UNSEEN: "bad" } });
  await checkout().shares({ ran: ["out"] }, { env: { UNSEEN: "good" }, rebuild: true });
  const p = checkout();
  await p.shares({ restored: ["out"] });
  assert.equal(p.read("out"), "good\n");
  assert.equal(entryFiles(cache).length, 1);
});

test("a rule that keeps its outputs is shared only when it starts with none", async (t) => {
  const { checkout } = sharedProject(t, {
    "Makefile.ts": rules`want("log"); rule("log", { deps: "in", keepOutputs: true }, () => $'cat in >> log');`,
    in: "a",
  });
  await checkout().shares({ ran: ["log"] });
  const p = checkout();
  await p.shares({ restored: ["log"] });
  for (const text of ["b", "a"]) {
    p.write("in", text);
    await p.shares({ ran: ["log"] });
  }
  assert.equal(p.read("log"), "aba");
  await checkout({ in: "b" }).shares({ ran: ["log"] });
});

test("a failure beneath an entry that is being checked stops the build at once", async (t) => {
  const { options, checkout } = sharedProject(t, {
    "Makefile.ts": rules`
      want("top");
      rule("top", { deps: "mid" }, () => writeText("top", ""));
      rule("mid", { deps: ["a.out", "b.out"] }, () => writeText("mid", ""));
      rule("*.out", { deps: ({ stem }) => stem + ".sh" }, ({ out, deps }) => $'sh #{deps} > #{out}');`,
    "a.sh": "",
    "b.sh": "",
  });
  await checkout().shares({ ran: ["top", "mid", "a.out", "b.out"] });
  const { failures } = await checkout({ "a.sh": "exec sleep 600", "b.sh": "exit 1" }).fail({ ...options, jobs: 2 });
  assert.deepEqual(
    failures.map(({ chain }) => chain),
    [["top", "mid", "b.out"]],
  );
});

test("builds that run at the same time share one cache", async (t) => {
  const { cache, checkout } = sharedProject(t, {
    "Makefile.ts": rules`
      want(Array.from({ length: 60 }, (_, at) => at + ".out"));
      rule("*.out", ({ out, stem }) => writeText(out, stem.repeat(20_000)));`,
  });
  const all = [checkout(), checkout(), checkout()];
  // The limit is below what one build stores, so each evicts under the others.
  const runs = await Promise.all(all.map((p) => p.run([`--cache=${cache}`, "--cache-size", "1", "-s"])));
  for (const [at, { status, stderr }] of runs.entries()) {
    assert.deepEqual([status, stderr], [0, ""]);
    for (let stem = 0; stem < 60; stem++) assert.equal(all[at].read(`${stem}.out`), String(stem).repeat(20_000));
  }
});

test("what was used least recently is evicted first", async (t) => {
  const { cache, checkout } = sharedProject(t, {
    "Makefile.ts": rules`rule("*.out", ({ out, stem }) => writeText(out, stem.repeat(300_000)));`,
  });
  const build = (name, outcome) =>
    checkout().shares({ [outcome]: [`${name}.out`] }, { targets: [`${name}.out`], cacheSizeMb: 1 });
  for (const name of ["a", "b", "c"]) await build(name, "ran");
  await build("a", "restored");
  await build("d", "ran");
  await build("larger-than-the-limit", "ran");
  assert.ok(filesUnder(cache).reduce((sum, path) => sum + fs.statSync(path).size, 0) <= 2 ** 20);
  await build("a", "restored");
  await build("d", "restored");
  await build("b", "ran");
});

test("--cache alone uses the user's cache folder, and bad values are refused", async (t) => {
  const { checkout } = sharedProject(t, COPY);
  const home = project(t);
  assert.equal((await checkout().run(["--cache", "out"], { env: { XDG_CACHE_HOME: home.dir } })).status, 0);
  await checkout().shares({ restored: ["out"] }, { cache: home.path("tcmake") });
  const { status, stderr } = await checkout().run(["--cache-size", "1G"]);
  assert.equal(status, 2);
  assert.match(stderr, /--cache-size takes a whole number/);
  await assert.rejects(checkout().build({ cache: "" }), /cache of a build must be the path of a folder/);
});
