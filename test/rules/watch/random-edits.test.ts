// Whatever is done to a watched project, and however that falls among its builds, it comes to rest where a clean build does.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, utimesSync } from "node:fs";
import { dirname } from "node:path";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { eventually } from "../../support/processes.ts";
import { project, rules } from "../../support/project.ts";
import { propertyRuns } from "../../support/property.ts";
import { saveByRename, Watch } from "./support.ts";

/** A source may name a header, which it needs, and fails if it says "bad". */
const makefile = (salt) => rules`want("out/all", "out/tree");
  const stems = async () => mapPaths(await glob("src/**/*.c"), "src/**/*.c", "**/*");
  rule("out/all", async ({ out }) => {
    const objects = (await stems()).map((stem) => "out/objects/" + stem + ".o");
    await need(objects);
    await $'cat /dev/null #{objects} > #{out}; echo ${salt} >> #{out}';
  });
  rule("out/objects/**/*.o", async ({ out, stem }) => {
    const source = "src/" + stem + ".c";
    const header = /inc\/\w+\.h/.exec(await readText(source))?.[0];
    const inputs = header && (await exists(header)) ? [source, header] : [source];
    await need(inputs);
    await $'cat #{inputs} > #{out}; if grep -q bad #{out}; then exit 1; fi; if grep -q slow #{out}; then sleep 0.07; fi';
  });
  rule("out/tree/", async ({ out }) => {
    await writeText(out + "/names", (await stems()).join());
    for (const header of await glob("inc/*.h")) await copyFile(header, out + "/" + header);
  });`;

const SOURCES = ["src/a.c", "src/b.c", "src/x/c.c", "src/x/y/d.c", "src/z/c.c", "inc/p.h", "inc/q.h"];
const FOLDERS = ["src", "src/x", "src/x/y", "src/z", "inc"];
const OUTPUTS = ["out", "out/all", "out/objects", "out/objects/a.o", "out/tree/names"];
const source = fc.constantFrom(...SOURCES);
const folder = fc.constantFrom(...FOLDERS, "aside");
const text = fc.tuple(
  fc.nat(3),
  fc.constantFrom("", "inc/p.h", "inc/q.h"),
  fc.constantFrom("", "", "", "slow", "slow", "bad"),
);
const step = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.constantFrom("write", "save"), source, text.map(String)) },
  { weight: 2, arbitrary: fc.tuple(fc.constant("remove"), fc.constantFrom(...SOURCES, ...FOLDERS, ...OUTPUTS)) },
  { weight: 1, arbitrary: fc.tuple(fc.constant("rename"), source, source) },
  { weight: 1, arbitrary: fc.tuple(fc.constant("rename"), folder, folder) },
  { weight: 1, arbitrary: fc.tuple(fc.constant("touch"), source) },
  { weight: 1, arbitrary: fc.tuple(fc.constant("salt"), fc.constant("Makefile.ts"), fc.nat(2)) },
);
const pauseMs = fc.constantFrom(0, 0, 1, 5, 12, 30, 70);

function apply(p, [action, path, other]) {
  if (action === "write") p.write(path, other);
  else if (action === "save") saveByRename(p, path, other);
  else if (action === "salt") saveByRename(p, path, makefile(other));
  else if (!p.has(path)) return;
  else if (action === "touch") utimesSync(p.path(path), 1, 1);
  else if (action === "remove") remove(p, path);
  else if (!`${other}/`.startsWith(`${path}/`) && !path.startsWith(`${other}/`)) {
    remove(p, other);
    mkdirSync(dirname(p.path(other)), { recursive: true });
    renameSync(p.path(path), p.path(other));
  }
}

function remove(p, path) {
  try {
    rmSync(p.path(path), { recursive: true, force: true });
  } catch (error) {
    // A command has just written there.
    if (error.code !== "ENOTEMPTY") throw error;
  }
}

function filesOf(p, folder) {
  const paths = p.has(folder)
    ? readdirSync(p.path(folder), { recursive: true }).map((name) => `${folder}/${name}`)
    : [];
  return Object.fromEntries(
    paths.filter((path) => statSync(p.path(path)).isFile()).map((path) => [path, p.read(path)]),
  );
}

async function check(t, steps) {
  const p = project(t, { "Makefile.ts": makefile(0), "src/a.c": "inc/p.h", "src/x/c.c": "slow", "inc/p.h": "p" });
  const watch = new Watch(p, { keepGoing: true });
  try {
    for (const [change, ms] of steps) {
      if (ms > 0) await delay(ms);
      // What is taken from a directory output while its rule runs cannot be told from what the rule never put there.
      if (change[1] === "out" || change[1].startsWith("out/tree")) await watch.until(() => watch.isIdle);
      apply(p, change);
    }
    const clean = project(t);
    cpSync(p.dir, clean.dir, { recursive: true, filter: (path) => !/\/(?:out|\.tcmake)$/.test(path) });
    const { ok } = await clean.attempt({ keepGoing: true });
    const expected = filesOf(clean, "out");
    // As without a watch, the objects of sources that are gone stay, and so does a target whose dependency has failed.
    const mayStay = (path) => path.startsWith("out/objects/") || (!ok && path === "out/all");
    const seen = () => {
      const made = Object.entries(filesOf(p, "out")).filter(([path]) => path in expected || !mayStay(path));
      return { ok: watch.results.at(-1)?.ok, files: Object.fromEntries(made) };
    };
    await eventually(
      () => watch.isIdle && isDeepStrictEqual(seen(), { ok, files: expected }),
      () =>
        JSON.stringify({
          idle: watch.isIdle,
          seen: seen(),
          expected,
          ok,
          results: watch.results,
          failures: watch.of("failure").map(({ error }) => error.message),
        }),
    );
    assert.deepEqual(
      watch.of("warning").filter(({ message }) => message.includes("every build")),
      [],
    );
  } finally {
    await watch.close();
  }
}

test("after random edits, renames, deletions and pauses, the outputs are those of a clean build", async (t) => {
  const steps = fc.array(fc.tuple(step, pauseMs), { minLength: 4, maxLength: 20, size: "max" });
  // What goes wrong here depends on timing, and so does not shrink.
  await fc.assert(
    fc.asyncProperty(steps, (all) => check(t, all)),
    { ...propertyRuns(10), endOnFailure: true },
  );
});
