import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import { appendFileSync, chmodSync, statSync, symlinkSync } from "node:fs";
import { normalize } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { copyGoogleTest, GOOGLETEST } from "../support/googletest.ts";
import { findProgram, needs } from "../support/needs.ts";
import { startNginx } from "../support/nginx.ts";
import { project } from "../support/project.ts";

test("GoogleTest", needs(GOOGLETEST, "c++"), async (t) => {
  const p = project(t);
  copyGoogleTest(p.dir);
  const nginx = findProgram("nginx") && (await startNginx());
  t.after(() => nginx?.stop());
  const caches = { cache: project(t).dir, remoteCache: nginx?.url };
  const first = await p.build(caches);
  const objects = first.ran.filter((target) => target.endsWith(".o"));
  const included = (object) =>
    p
      .read(`${object}.d`)
      .split(/[\s\\]+/)
      .slice(1)
      .filter(Boolean)
      .map(normalize);

  await t.test("builds, and passes its own tests", () => {
    assert.equal(objects.length, 21);
    assert.match(execFileSync(p.path("build/tests"), { encoding: "utf8" }), /PASSED {2}\] 48 tests/);
  });

  await t.test("a second build runs nothing", () => p.runs([]));

  for (const [where, option, needed] of [
    ["a folder", "cache", {}],
    ["nginx", "remoteCache", needs("nginx")],
  ]) {
    await t.test(`a second checkout is restored from ${where}, with no command`, needed, async (t) => {
      const second = project(t);
      copyGoogleTest(second.dir);
      const { restored, commands, warnings } = await second.runs([], { [option]: caches[option] });
      assert.deepEqual([restored.toSorted(), commands, warnings], [first.ran.toSorted(), [], []]);
      assert.match(execFileSync(second.path("build/tests"), { encoding: "utf8" }), /PASSED {2}\] 48 tests/);
      await second.runs([]);
    });
  }

  await t.test("a comment in a header recompiles the files that include it, and relinks nothing", async () => {
    const includers = objects.filter((object) => included(object).includes("samples/sample2.h"));
    assert.equal(includers.length, 2);
    appendFileSync(p.path("samples/sample2.h"), "// A remark.\n");
    await p.runs(includers);
  });

  const isAll = process.env.TCMAKE_TEST_ALL === "1";
  const slow = { skip: !isAll && "compiles it all again; set TCMAKE_TEST_ALL=1" };
  await t.test("its exported script builds a fresh copy with Node off the PATH", slow, async (t) => {
    const { status, stderr } = await p.run(["--export-sh", "build.sh"]);
    assert.equal(status, 0, stderr);
    const copy = project(t, { "build.sh": p.read("build.sh"), "../bin/.keep": "" });
    chmodSync(copy.path("build.sh"), statSync(p.path("build.sh")).mode);
    copyGoogleTest(copy.dir);
    for (const name of ["c++", "as", "ld", "rm", "mkdir", "dirname"])
      symlinkSync(findProgram(name), copy.path(`../bin/${name}`));
    await promisify(execFile)(copy.path("build.sh"), { env: { PATH: copy.path("../bin") } });
    assert.match(execFileSync(copy.path("build/tests"), { encoding: "utf8" }), /PASSED {2}\] 48 tests/);
  });

  await t.test("for each object, the trace holds every project file of the compiler's depfile", async () => {
    const { command, FSATrace } = await import("../../dist/index.js");
    for (const object of objects) {
      // Preprocessing opens the same files as compiling, in a fraction of the time.
      const source = object.replace(/^build\/(.*)\.o$/, "$1.cc");
      const { trace } = await command(
        "c++",
        ["-I.", "-Iinclude", "-E", source, "-o", "/dev/null"],
        { cwd: p.dir },
        FSATrace,
      );
      const read = new Set(
        trace.filter((access) => access.kind === "read" && access.found).map((access) => access.path),
      );
      const inProject = included(object).filter((path) => !path.startsWith("/"));
      assert.ok(inProject.includes(source));
      assert.deepEqual(
        inProject.filter((path) => !read.has(p.path(path))),
        [],
        object,
      );
    }
  });
});
