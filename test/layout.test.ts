import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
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

test("no module exports a variable, whose changes the bundle's other part would not see", () => {
  const exporters = Object.keys(inputs).filter((path) =>
    /^export (?:let|var) /m.test(readFileSync(join(repository, path), "utf8")),
  );
  assert.deepEqual(exporters, []);
});

// The bundle evaluates a module only when an `import()` or a `require()` of it, or of one that imports it, is reached.
test("the start-up path holds no package, no slow built-in, and no feature that a plain build does without", () => {
  const atStart = new Set(["cli/package/bundle.ts"]);
  for (const path of atStart) {
    for (const next of inputs[path]?.imports ?? []) if (next.kind === "import-statement") atStart.add(next.path);
  }
  const optional = /^(?:rules\/(?:shell|script|export|cache|inspect|housekeeping)|core\/cache|cli\/reports)\//;
  const light = /^node:(?:async_hooks|buffer|fs|path|url|vm)$/;
  assert.ok(atStart.has("rules/session/session.ts") && "rules/shell/index.ts" in inputs);
  assert.deepEqual(
    [...atStart].filter((path) => (path in inputs ? optional.test(path) : !light.test(path) && !path.endsWith(".ts"))),
    [],
  );
});
