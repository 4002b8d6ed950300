import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { posix } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { ancestorsOf, childOf, flattenPaths, isOutside, isWithin, parentOf, Root } from "../../../core/files/paths.ts";
import { project } from "../../support/project.ts";
import { propertyRuns } from "../../support/property.ts";

test("every spelling of a file has one normal form, which names the same file", (t) => {
  const { dir } = project(t);
  const segments = fc.array(fc.constantFrom("a", "é b", ".", "..", "", "...", "..a", "project", "project2"), {
    minLength: 1,
  });
  for (const root of [new Root(dir), new Root("/")]) {
    fc.assert(
      fc.property(fc.constantFrom("", "/", `${dir}/`), segments, (start, segments) => {
        const path = start + segments.join("/") || ".";
        const absolute = posix.resolve(root.path, path);
        const normal = root.normalize(path);
        assert.equal(posix.resolve(root.absolute(normal)), absolute);
        assert.equal(root.normalize(normal), normal);
        assert.equal(isOutside(normal), root.path !== "/" && !isWithin(absolute, dir));
        assert.equal(root.normalize(absolute), isOutside(normal) ? absolute : normal);
        if (normal !== "." && normal !== "/") assert.equal(childOf(parentOf(normal), posix.basename(normal)), normal);
        for (const folder of ancestorsOf(normal)) assert.ok(isWithin(normal, folder) && folder !== normal);
      }),
      propertyRuns(1000),
    );
  }
});

test("a project that is reached through a symlink is known by both of its paths", (t) => {
  const p = project(t);
  symlinkSync(p.dir, p.path("../link"));
  const root = new Root(p.path("../link"));
  assert.deepEqual([root.normalize(p.path("../link/a")), root.normalize(p.path("a"))], ["a", "a"]);
});

test("what no file can be called is refused with the reason", () => {
  const root = new Root("/");
  assert.throws(() => root.normalize(""), /A path is empty/);
  assert.throws(() => root.normalize("a\0b"), /holds NUL/);
  assert.throws(() => root.normalize("a\ud800"), /not valid Unicode/);
  assert.throws(
    () => root.normalize("a/".repeat(5e6)),
    /^RangeError: The path .{60}… is longer than the limit of 4096/,
  );
});

test("lists of paths are flattened, and anything else in them is named", () => {
  assert.deepEqual(flattenPaths(["a", [["b"], [], "c"]], "need"), ["a", "b", "c"]);
  assert.throws(() => flattenPaths([[Promise.resolve()]], "need"), /need takes paths.*a promise\. Put await/);
  assert.throws(() => flattenPaths([undefined], "need"), /given undefined/);
});
