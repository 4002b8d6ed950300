// Changes that fall between the moment when something is read and the moment when it is watched, or beside what is watched.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { test } from "node:test";
import { rules } from "../../support/project.ts";
import { holds, startWatch, watched } from "./support.ts";

test("a fix that is saved while a traced command is failing on the old text is built", async (t) => {
  const files = {
    "Makefile.ts": rules`want("out");
      rule("out", ({ out }) => $'grep good header > #{out} || { echo failing; read go < ../gate; false; }'.with({ autoDeps: true }));`,
    header: "bad",
  };
  const { p, watch } = await startWatch(t, files, { prepare: (p) => execFileSync("mkfifo", [p.path("../gate")]) });
  await watch.until(() => watch.output.includes("failing"));
  p.write("header", "good\n");
  await writeFile(p.path("../gate"), "go\n");
  await watch.settles(holds(p, "out", "good\n"));
});

for (const when of ["from the start", "since a later moment"]) {
  test(`a glob sees a folder appear behind a symlink that has dangled ${when}`, async (t) => {
    const link = (p) => symlinkSync("../vendor/lib", p.path("src/lib"));
    const files = {
      "Makefile.ts": rules`want("out"); rule("out", async ({ out }) => writeText(out, (await glob("src/*/*.c")).join()));`,
      "src/own/a.c": "",
    };
    const { p, watch } = await watched(t, files, { prepare: when === "from the start" ? link : undefined });
    if (!p.has("src/lib")) link(p);
    p.write("src/own/b.c", "");
    await watch.runs(["out"]);
    p.write("vendor/lib/c.c", "");
    await watch.settles(holds(p, "out", "src/lib/c.c,src/own/a.c,src/own/b.c"));
  });
}

test("a file that appears in a folder just after the top level has listed it is not lost", async (t) => {
  let project: { write(path: string, text: string): void };
  const files = {
    "Makefile.ts": rules`import { readdirSync } from "node:fs";
      const names = readdirSync(projectRoot() + "/src");
      await $'true';
      want("out");
      rule("out", ({ out }) => writeText(out, names.join()));`,
    "src/a": "",
  };
  const onEvent = ({ type }) => type === "command-end" && project.write("src/b", "");
  const { p, watch } = await startWatch(t, files, { onEvent, prepare: (made) => (project = made) });
  await watch.settles(holds(p, "out", "a,b"));
  assert.deepEqual(watch.of("warning"), []);
});

test("symlinks under a glob may lead anywhere, also in circles", async (t) => {
  const targets = {
    self: "self",
    inside: "inside/x",
    a: "b/x",
    b: "a/y",
    here: ".",
    root: "..",
    above: "../..",
    top: "/",
  };
  const files = {
    "Makefile.ts": rules`want("out"); rule("out", async ({ out }) => writeText(out, (await glob("src/**/*.c")).join()));`,
    "src/a.c": "",
  };
  const link = (p, folder) => {
    for (const [name, target] of Object.entries(targets)) symlinkSync(target, p.path(`${folder}/${name}`));
  };
  const { p, watch } = await watched(t, files, { prepare: (p) => link(p, "src") });
  p.write("src/more/b.c", "");
  await watch.settles(holds(p, "out", "src/a.c,src/more/b.c"));
  link(p, "src/more");
  p.write("src/more/c.c", "");
  await watch.settles(holds(p, "out", "src/a.c,src/more/b.c,src/more/c.c"));
  p.remove("src");
  await watch.settles(holds(p, "out", ""));
  assert.deepEqual(watch.of("warning"), []);
});
