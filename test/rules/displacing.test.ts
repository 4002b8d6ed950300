import assert from "node:assert/strict";
import { readdirSync, symlinkSync } from "node:fs";
import { test } from "node:test";
import { project, rules } from "../support/project.ts";

const MAKEFILE = rules`
  rule("*.html", { deps: ({ stem }) => stem + ".md" }, ({ out, deps }) => $'cp #{deps} #{out}; ! grep -q fail #{out}');
  rule("site/", ({ out }) => $'mkdir #{out}; echo made > #{out}/index');`;

const displaced = (p) =>
  p.has(".tcmake/displaced")
    ? readdirSync(p.path(".tcmake/displaced"), { recursive: true, withFileTypes: true })
        .filter((entry) => !entry.isDirectory())
        .map((entry) => `${entry.parentPath}/${entry.name}`.slice(p.dir.length + 1))
    : [];

test("hand-written files in a rule's way are kept, with one warning", async (t) => {
  const p = project(t, {
    "Makefile.ts": MAKEFILE,
    "a.md": "a",
    "b.md": "b",
    "a.html": "mine",
    "b.html": "mine",
    "site/deep/notes": "mine",
  });
  const { warnings } = await p.build({ targets: ["a.html", "b.html", "site"] });
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /\.tcmake\/displaced/);
  assert.deepEqual(
    displaced(p).map((path) => p.read(path)),
    ["mine", "mine", "mine"],
  );
});

test("one is put back if the rule fails, or lacks its source", async (t) => {
  const p = project(t, { "Makefile.ts": MAKEFILE, "a.md": "fail", "a.html": "mine", "b.html": "mine too" });
  for (let round = 0; round < 2; round++)
    assert.deepEqual((await p.fail({ targets: ["a.html", "b.html"], keepGoing: true })).warnings, []);
  assert.deepEqual([p.read("a.html"), p.read("b.html"), displaced(p)], ["mine", "mine too", []]);
});

test("one is dropped if it is empty, or the rule makes the same bytes", async (t) => {
  const p = project(t, { "Makefile.ts": MAKEFILE, "a.md": "a", "b.md": "b", "a.html": "a", "b.html": "" });
  assert.deepEqual((await p.build({ targets: ["a.html", "b.html"] })).warnings, []);
  assert.deepEqual(displaced(p), []);
});

test("an edited output is kept, and an untouched one is not", async (t) => {
  const p = project(t, { "Makefile.ts": MAKEFILE, "a.md": "1" });
  await p.build({ targets: ["a.html"] });
  p.write("a.md", "2");
  await p.build({ targets: ["a.html"] });
  assert.deepEqual(displaced(p), []);
  p.write("a.html", "edited");
  await p.build({ targets: ["a.html"] });
  assert.deepEqual(
    displaced(p).map((path) => p.read(path)),
    ["edited"],
  );
});

test("a symlink in the way is not followed", async (t) => {
  const p = project(t, { "Makefile.ts": MAKEFILE, "elsewhere/index": "made\n" });
  await p.build({ targets: ["site"] });
  p.remove("site");
  symlinkSync("elsewhere", p.path("site"));
  await p.runs(["site"], { targets: ["site"] });
  assert.equal(p.read("elsewhere/index"), "made\n");
});

test("what was displaced goes after 30 days", async (t) => {
  const folder = (days) =>
    `.tcmake/displaced/${new Date(Date.now() - days * 864e5).toISOString().replaceAll(":", "-")}/file`;
  const [old, recent] = [folder(31), folder(29)];
  const p = project(t, { "Makefile.ts": MAKEFILE, [old]: "old", [recent]: "recent" });
  await p.build({ targets: ["site"] });
  assert.deepEqual(displaced(p), [recent]);
});

const SHARED_FOLDERS = {
  "a folder that a rule produces": rules`
    rule("stamp", { deps: "in" }, async ({ out }) => { await $'mkdir -p gen; cp in gen/made; cp in #{out}'; produces("gen"); });
    want("stamp");`,
  "a directory output that is kept between runs": rules`
    rule("gen/", { deps: "in", keepOutputs: true }, () => $'cp in gen/made');
    want("gen");`,
};

for (const [place, makefile] of Object.entries(SHARED_FOLDERS)) {
  const files = { "Makefile.ts": makefile, in: "1", "gen/deep/notes": "mine" };

  test(`a hand-written file in ${place} outlives the rule's later runs`, async (t) => {
    const p = project(t, files);
    for (const text of ["2", "3", "4"]) {
      p.write("in", text);
      await p.build();
      assert.equal(p.read("gen/made"), text);
    }
    const copies = ["gen/deep/notes", ...displaced(p)].filter((path) => p.has(path));
    assert.deepEqual(
      copies.map((path) => p.read(path)),
      ["mine"],
    );
    await p.runs([]);
  });

  test(`--clean leaves a hand-written file in ${place}`, async (t) => {
    const p = project(t, files);
    await p.build();
    assert.equal((await p.run(["--clean"])).status, 0);
    assert.deepEqual([p.has("gen/made"), p.has("gen/deep/notes")], [false, true]);
  });
}

test("what a killed build had displaced is named by the next, once", async (t) => {
  const p = project(t, {
    out: "mine",
    "Makefile.ts": rules`want("out"); rule("out", () => $'test -e go || { echo ready; sleep 600; }; echo made > out');`,
  });
  const build = p.start();
  await build.until(/ready\n/);
  build.child.kill("SIGKILL");
  await build.ended;
  p.write("go", "");
  const [, folder] = /did not finish.* (\.tcmake\/displaced\/\S+) /.exec((await p.build()).warnings.join()) ?? [];
  assert.equal(p.read(`${folder}/out`), "mine");
  assert.deepEqual((await p.build({ rebuild: true })).warnings, []);
});
