import assert from "node:assert/strict";
import { test } from "node:test";
import { buildSync } from "esbuild";
import { repository } from "./support/project.ts";

const { inputs } = buildSync({
  absWorkingDir: repository,
  entryPoints: ["cli/package/bundle.ts"],
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
  metafile: true,
  write: false,
}).metafile;
const imports = Object.entries(inputs).flatMap(([from, file]) => file.imports.map((to) => ({ from, ...to })));

test("imports run from cli to rules to core", () => {
  const layer = (path) => ["core", "rules", "cli"].indexOf(path.split("/")[0]);
  assert.ok(imports.some(({ from, path }) => layer(from) === 2 && layer(path) === 1));
  assert.deepEqual(
    imports.filter(({ from, path }) => layer(path) > layer(from)),
    [],
  );
});

test("no module imports itself, at any distance", () => {
  const cleared = new Set();
  const visit = (path, trail) => {
    assert.ok(!trail.includes(path), [...trail, path].join(" -> "));
    if (cleared.has(path)) return;
    for (const next of inputs[path].imports)
      if (next.kind === "import-statement" && !next.external) visit(next.path, [...trail, path]);
    cleared.add(path);
  };
  for (const path of Object.keys(inputs)) visit(path, []);
});

test("the engine imports nothing from outside itself", () => {
  assert.deepEqual(
    imports.filter(
      ({ from, path }) => from.startsWith("core/engine/") && !path.startsWith("core/engine/") && !path.startsWith("./"),
    ),
    [],
  );
});
