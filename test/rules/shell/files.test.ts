import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { $, within } from "../../../dist/index.js";
import * as sh from "../../../dist/shell.js";
import { needs, skipIf } from "../../support/needs.ts";
import { project, repository } from "../../support/project.ts";
import { inFolder, picture } from "./support.ts";

function tree(t) {
  const p = project(t, {
    "a/one": "1",
    "a/.hidden": "h",
    "a/sub/-two words": "2",
    "a/run": "#!/bin/sh\n",
    "there/a/one": "old",
    "there/a/kept": "k",
    file: "f",
  });
  fs.mkdirSync(p.path("a/empty"));
  fs.mkdirSync(p.path("vacant"));
  fs.chmodSync(p.path("a/one"), 0o666);
  fs.chmodSync(p.path("there/a/one"), 0o600);
  fs.symlinkSync("one", p.path("a/link"));
  fs.symlinkSync("a", p.path("to-a"));
  return p;
}

describe("rm", () => {
  test("the root directory and the empty path are refused", async () => {
    // Without `recursive`, so that a broken guard could do no harm.
    for (const path of ["/", "//", "/."]) await assert.rejects(sh.rm(path), /refused, since it is the root directory/);
    await assert.rejects(sh.rm(""), /rm: the path is empty/);
  });

  test("the project root is refused under every name, and nothing else in the list goes", async (t) => {
    const p = project(t, { keep: "", "sub/x": "" });
    fs.symlinkSync("..", p.path("up"));
    for (const path of [".", p.dir, `${p.dir}/`, "sub/..", "../project", "up/project", dirname(p.dir)]) {
      for (const remove of [() => sh.rm(["keep", path], { recursive: true }), () => sh.mv(path, "elsewhere")]) {
        const { message } = await p.fail({ rules: remove });
        assert.match(message, /refused, since it is (a folder that holds )?the project root/, path);
      }
    }
    assert.ok(p.has("keep") && p.has("sub/x"));
  });

  test("outside a build, the current directory and the home directory are refused", (t) => {
    const p = project(t, { "work/x": "", "home/x": "" });
    const code = `const { rm } = await import(${JSON.stringify(join(repository, "dist/shell.js"))});
      for (const path of ["../work", "../home"]) await rm(path, { recursive: true }).catch((e) => console.log(e.message));`;
    const options = { cwd: p.path("work"), env: { ...process.env, HOME: p.path("home") }, encoding: "utf8" };
    const printed = execFileSync(process.execPath, ["--input-type=module", "-e", code], options);
    assert.match(printed, /the current directory.\n.*the home directory/);
    assert.ok(p.has("work/x") && p.has("home/x"));
  });

  test("removing a symlink leaves its target, at any depth and with a final slash", async (t) => {
    const p = tree(t);
    const before = picture(p.path("a"));
    fs.symlinkSync("../a", p.path("there/link"));
    await within({ cwd: p.dir }, () => sh.rm(["to-a/", "there"], { recursive: true }));
    assert.ok(!p.has("to-a") && !p.has("there"));
    assert.deepEqual(picture(p.path("a")), before);
  });

  test(
    "a folder needs recursive, and a missing path needs force",
    inFolder({ "d/x": "" }, async (p) => {
      await assert.rejects(sh.rm("d"), { code: "EISDIR", message: "rm: d: is a directory. Pass { recursive: true }." });
      await assert.rejects(sh.rm("gone"), { code: "ENOENT" });
      await assert.rejects(
        within({ cwd: "d" }, () => sh.rm(".", { recursive: true })),
        /refused/,
      );
      await sh.rm(["gone", "d/x/below", "d/x"], { force: true });
      assert.deepEqual(fs.readdirSync(p.path("d")), []);
    }),
  );
});

describe("the helpers leave what the programs leave", () => {
  const recursive = { recursive: true };
  const cases = [
    ["cp -r a new", () => sh.cp("a", "new", recursive)],
    ["cp -r a vacant", () => sh.cp("a", "vacant", recursive)],
    ["cp -r a there", () => sh.cp("a", "there", recursive)],
    ["cp -r a/ new/", () => sh.cp("a/", "new/", recursive)],
    ["cp -r a/. vacant", () => sh.cp("a/.", "vacant", recursive)],
    ["cp -r to-a new", () => sh.cp("to-a", "new", recursive)],
    ["cp -r to-a/ new", () => sh.cp("to-a/", "new", recursive)],
    ["cp -rL to-a new", () => sh.cp("to-a", "new", { recursive: true, dereference: true })],
    ["cp -rp a new", () => sh.cp("a", "new", { recursive: true, preserveTimestamps: true })],
    ["cp a/link a/run vacant", () => sh.cp(["a/link", "a/run"], "vacant")],
    ["cp file a/link", () => sh.cp("file", "a/link")],
    ["cp file to-a", () => sh.cp("file", "to-a")],
    ["mv a new", () => sh.mv("a", "new")],
    ["mv a file vacant", () => sh.mv(["a", "file"], "vacant")],
    ["mv file a/one", () => sh.mv("file", "a/one")],
    ["mv to-a new", () => sh.mv("to-a", "new")],
    ["chmod -R go-rwx,u+X a", () => sh.chmod("a", "go-rwx,u+X", recursive)],
    ["chmod a=r,u+x-w file", () => sh.chmod("file", "a=r,u+x-w")],
    ["chmod a+x a/link", () => sh.chmod("a/link", "+x")],
    ["chmod 750 file; chmod 640 a/run", () => Promise.all([sh.chmod("file", 0o750), sh.chmod("a/run", "640")])],
    [
      "mkdir -p x/y a; mkdir -m 700 z",
      () => sh.mkdir(["x/y", "a"], recursive).then(() => sh.mkdir("z", { mode: 0o700 })),
    ],
    ["ln -sfn there to-a", () => sh.symlink("there", "to-a", { force: true })],
    ["touch new file; printf x >>file", () => sh.touch(["new", "file"]).then(() => sh.append("file", "x"))],
  ];
  for (const [line, helper] of cases) {
    test(line, async (t) => {
      const [expected, actual] = [tree(t), tree(t)];
      execFileSync("sh", ["-ec", line], { cwd: expected.dir });
      await within({ cwd: actual.dir }, helper);
      assert.deepEqual(picture(actual.dir), picture(expected.dir));
    });
  }

  test("what would lose data or never end is refused, and changes nothing", async (t) => {
    const p = tree(t);
    fs.linkSync(p.path("file"), p.path("same"));
    fs.symlinkSync("..", p.path("there/a/loop"));
    const before = picture(p.dir);
    await within({ cwd: p.dir }, async () => {
      await assert.rejects(sh.cp("a", "a/sub", recursive), /cp: a: cannot go into itself/);
      await assert.rejects(sh.cp("a", "to-a/new", recursive), /cannot go into itself/);
      await assert.rejects(sh.mv("a", "a/sub"), /mv: a: cannot go into itself/);
      await assert.rejects(sh.cp("file", "same"), /is the same file/);
      await assert.rejects(sh.cp("a/link", "a", recursive), /is the same file/);
      await assert.rejects(sh.cp("a/link", "a/one", recursive), /is the same file/);
      await assert.rejects(sh.mv("a/link", "a/one"), /is the same file/);
      await assert.rejects(sh.mv("file", "same"), /is the same file/);
      await assert.rejects(sh.cp("a", "new"), /is a directory. Pass \{ recursive: true \}/);
      await assert.rejects(sh.cp("a", "file", recursive), /file: cannot be replaced by the directory a/);
      await assert.rejects(sh.cp(["file"], "new"), /new: is not a folder/);
      await assert.rejects(sh.mv("file", "new/"), /new\/: is not a folder/);
      await assert.rejects(sh.mv("a", "there"), { code: "ENOTEMPTY" });
      await assert.rejects(sh.cp("there", "new", { recursive: true, dereference: true }), { code: "ELOOP" });
    });
    assert.deepEqual(picture(p.dir), before);
  });

  const hasOther = fs.existsSync("/dev/shm") && fs.statSync("/dev/shm").dev !== fs.statSync(tmpdir()).dev;
  test(
    "mv works across file systems, and keeps the source if it cannot finish",
    skipIf(!hasOther && "needs a second file system"),
    async (t) => {
      const p = tree(t);
      const other = fs.mkdtempSync("/dev/shm/tcmake-test-");
      t.after(() => fs.rmSync(other, { recursive: true }));
      fs.utimesSync(p.path("a/one"), 1000, 1000);
      const before = picture(p.path("a"));
      execFileSync("mkfifo", [p.path("there/pipe")]);
      await within({ cwd: p.dir }, async () => {
        await sh.mv(["a", "file"], other);
        await assert.rejects(sh.mv("there", other), /mv: there\/pipe: is a device, socket or named pipe/);
      });
      assert.deepEqual(picture(join(other, "a")), before);
      assert.equal(fs.statSync(join(other, "a/one")).mtimeMs, 1_000_000);
      assert.deepEqual(fs.readdirSync(other), ["a", "file"]);
      assert.ok(!p.has("a") && !p.has("file") && p.has("there/a/kept"));
    },
  );
});

describe("find", () => {
  const files = { "src/a.c": "12", "src/.b.c": "", "src/deep/c.h": "345", "src/node_modules/x.c": "", "other/o.c": "" };

  test(
    "it gives paths as they were asked for, from the scope in which it was called",
    inFolder(files, async (p) => {
      assert.deepEqual(await sh.find("src", { name: "*.c" }), ["src/.b.c", "src/a.c", "src/node_modules/x.c"]);
      assert.deepEqual(await sh.find(".", { type: "directory", maxDepth: 1 }), ["other", "src"]);
      assert.deepEqual(await sh.find(p.path("src/"), { name: /\.h$/g }), [p.path("src/deep/c.h")]);
      const [inner] = await within({ cwd: "src/deep" }, () => [sh.find()]);
      assert.deepEqual(await inner, ["c.h"]);
      assert.deepEqual(await within({ cwd: "src" }, () => sh.ls()), [".b.c", "a.c", "deep", "node_modules"]);
      assert.deepEqual([await sh.du("src"), await sh.du("src/a.c")], [5, 2]);
    }),
  );

  test(
    "it reads a folder only when its turn comes",
    inFolder(files, async (p) => {
      const seen = [];
      for await (const path of sh.find()) {
        if (seen.push(path) === 1) p.write("src/deep/late", "");
      }
      assert.ok(seen.includes("src/deep/late"));
    }),
  );

  test(
    "it does not enter what is pruned",
    inFolder(files, async () => {
      const asked = [];
      assert.deepEqual(await sh.find(".", { prune: (path) => asked.push(path) && path === "src" }), [
        "other",
        "other/o.c",
      ]);
      assert.deepEqual(asked, ["other", "src"]);
      assert.deepEqual(await sh.find("src", { prune: "{node_modules,deep}" }), ["src/.b.c", "src/a.c"]);
    }),
  );

  test(
    "it follows symlinks only on request, and survives their loops",
    inFolder({ "top/d/f": "", "out/g": "" }, async (p) => {
      const links = {
        "top/d/back": "..",
        "top/out": "../out",
        "out/round": "../top/d",
        "top/self": "self",
        "top/lost": "nowhere",
      };
      for (const [path, target] of Object.entries(links)) await sh.symlink(target, path);
      assert.deepEqual(await sh.find("top", { type: "file" }), ["top/d/f"]);
      assert.deepEqual(await sh.find("top", { type: "symlink" }), ["top/d/back", "top/lost", "top/out", "top/self"]);
      assert.deepEqual(await sh.find("top", { type: "file", followSymlinks: true }), [
        "top/d/f",
        "top/out/g",
        "top/out/round/f",
      ]);
      assert.deepEqual(await sh.find("top", { type: "symlink", followSymlinks: true }), ["top/lost", "top/self"]);
      assert.deepEqual([await sh.readlink("top/out"), await sh.realpath("top/out/g")], ["../out", p.path("out/g")]);
    }),
  );
});

test("the questions about a path follow symlinks, apart from isSymlink", async (t) => {
  const p = tree(t);
  fs.symlinkSync("nowhere", p.path("lost"));
  const holdsFor = async (question) => {
    const paths = ["a", "file", "a/run", "a/link", "to-a", "lost", "gone", "file/below"];
    const answers = await within({ cwd: p.dir }, () => Promise.all(paths.map((path) => question(path))));
    return paths.filter((_, at) => answers[at]);
  };
  assert.deepEqual(await holdsFor(sh.isFile), ["file", "a/run", "a/link"]);
  assert.deepEqual(await holdsFor(sh.isDir), ["a", "to-a"]);
  assert.deepEqual(await holdsFor(sh.isSymlink), ["a/link", "to-a", "lost"]);
  assert.deepEqual(await holdsFor(sh.isExecutable), ["a/run"]);
  assert.equal(await within({ cwd: p.dir }, () => within({ cwd: "a" }, sh.pwd)), p.path("a"));
});

test("touch renews a file's time, and chown changes owners without following links", async (t) => {
  const p = tree(t);
  // Only root may give a file away.
  const owner = process.getuid() === 0 ? 1234 : process.getuid();
  fs.utimesSync(p.path("file"), 1, 1);
  fs.symlinkSync("../file", p.path("a/out"));
  await sh.touch(p.path("file"));
  await sh.chown(p.path("a"), owner, -1, { recursive: true });
  const [inner, outer] = ["a/sub/-two words", "file"].map((path) => fs.statSync(p.path(path)));
  assert.deepEqual([inner.uid, inner.gid, outer.uid], [owner, outer.gid, process.getuid()]);
  assert.ok(outer.mtimeMs > 1000);
});

test("a temporary file is empty, has the name asked for, and goes even after a failure", async () => {
  let path;
  const work = (given) => {
    path = given;
    throw new Error(`holds "${fs.readFileSync(given)}"`);
  };
  await assert.rejects(sh.withTempFile(work, { name: "probe.c" }), /holds ""/);
  assert.ok(path.endsWith("/probe.c") && !fs.existsSync(dirname(path)));
});

test(
  "which follows the scope's PATH",
  inFolder({ "one/tool": "#!/bin/sh\n", "two/tool": "#!/bin/sh\n", "data/tool": "" }, async (p) => {
    const found = (...before) => within({ addPath: { before } }, () => sh.which("tool"));
    assert.equal(await found(), undefined);
    assert.equal(await found("data", "two", "one"), p.path("two/tool"));
    assert.equal(await within({ env: { PATH: p.path("one") } }, () => sh.which("sh")), undefined);
    assert.deepEqual([await sh.which("./one/tool"), await sh.which("data/tool")], [p.path("one/tool"), undefined]);
    await within({ addPath: { after: ["one"] } }, () => sh.mustExist("sh", "tool"));
    await assert.rejects(sh.mustExist("tool", ["sh", "no-such"]), /^Error: mustExist: tool, no-such: no such program/);
  }),
);

test(
  "a failure names the operation and the path",
  inFolder({ file: "" }, async () => {
    const calls = {
      ...Object.fromEntries(
        ["ls", "find", "du", "rm", "mkdir", "touch", "readlink", "realpath"].map((name) => [name, []]),
      ),
      cp: ["new"],
      mv: ["new"],
      chmod: ["+x"],
      chown: [-1, -1],
      append: ["text"],
      editInPlace: [sh.head()],
    };
    const named = (name) => ({
      message: `${name}: no/such: no such file or directory.`,
      code: "ENOENT",
      path: "no/such",
    });
    const helpers = { ...sh };
    for (const [name, rest] of Object.entries(calls))
      await assert.rejects(async () => await helpers[name]("no/such", ...rest), named(name));
    for (const name of ["cp", "mv", "symlink"]) await assert.rejects(helpers[name]("file", "no/such"), named(name));
    await assert.rejects(sh.ls("file"), /ls: file: not a directory/);
  }),
);

test(
  "bad arguments get a message, and a scope that runs elsewhere is refused",
  inFolder({ file: "" }, async (p) => {
    await assert.rejects(sh.rm("file", { recursiv: true }), /no option "recursiv".*recursive/);
    await assert.rejects(sh.rm("file", "other"), /several paths as one list/);
    await assert.rejects(sh.rm(undefined), /rm takes paths/);
    await assert.rejects(sh.chmod("file", "rwx"), /"rwx" is not a mode/);
    assert.throws(() => sh.find(".", { name: "a/*.c" }), /use glob/);
    await assert.rejects(
      within({ ssh: "localhost" }, () => sh.rm("file")),
      /work on this machine.*over ssh/,
    );
    await assert.rejects(
      within({ container: "image" }, () => sh.rm("file")),
      /in a container/,
    );
    assert.ok(p.has("file"));
  }),
);

test("quoted words come back from a shell as they were", needs("dash"), () => {
  const words = ["", "a b", "it's", "$(x)", "*", "if", "A=1", "\n"];
  const { stdout } = spawnSync("dash", ["-c", `printf '%s\\0' ${sh.quote(words)}`], { encoding: "utf8" });
  assert.deepEqual(stdout.split("\0").slice(0, -1), words);
});

test("the log has the commands of its own scope only", async () => {
  const log = [];
  await Promise.all([
    sh.logCommands(
      () => $`true ${"a b"}`.pipe(sh.head(1)),
      (line) => log.push(line),
    ),
    $`true outside`,
  ]);
  assert.deepEqual(log, ["true 'a b' | <head 1>"]);
});
