import assert from "node:assert/strict";
import { mkdirSync, symlinkSync } from "node:fs";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { context } from "esbuild";
import { project, repository, rules } from "../support/project.ts";

const writes = (expression) => `want("out"); rule("out", ({ out }) => writeText(out, String(${expression})));`;

for (const [setting, files] of Object.entries({
  "no package.json": {},
  "a CommonJS package.json": { "package.json": `{ "type": "commonjs" }` },
  "a module package.json": { "package.json": `{ "type": "module", "sideEffects": false }` },
})) {
  test(`a build file loads with ${setting}, with top-level await and every kind of import`, async (t) => {
    const p = project(t, {
      ...files,
      "tsconfig.json": `{ "extends": "./base.json" }`,
      "base.json": `{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }`,
      "lib/aliased.ts": `export enum Kind { A = 7 } export const url: string = import.meta.url;`,
      "lib/bare.ts": `export default "bare";`,
      "lib/old.cjs": `module.exports = require("node:path").basename(__filename);`,
      "lib/rules.ts": rules`phony("imported", () => {});`,
      "data.json": `{ "name": "json" }`,
      "node_modules/cjs/index.js": `module.exports = () => "cjs";`,
      "node_modules/esm/package.json": `{ "type": "module", "exports": { "import": "./main.js" } }`,
      "node_modules/esm/main.js": `export default await Promise.resolve("esm");`,
      "Makefile.ts": rules`
        import { Kind, url } from "@lib/aliased";
        import bare from "./lib/bare";
        import old from "./lib/old.cjs";
        import "./lib/rules.js";
        import data from "./data.json" with { type: "json" };
        import cjs from "cjs";
        import esm from "esm";
        import path, { posix } from "node:path";
        const lazy = (await import("esm")).default + (await import("./lib/bare.ts")).default;
        export const all = [Kind.A, bare, old, data.name, cjs(), esm, lazy, path.sep + posix.sep, url, import.meta.url, scriptPath()];
        want("imported");
        ${writes("all")}`,
    });
    await p.runs(["imported", "out"]);
    const urls = ["lib/aliased.ts", "Makefile.ts"].map((path) => pathToFileURL(p.path(path)));
    assert.equal(p.read("out"), `7,bare,old.cjs,json,cjs,esm,esmbare,//,${urls},${p.path("Makefile.ts")}`);
  });
}

test("each name of a build file is found", async (t) => {
  for (const name of ["Makefile.mts", "Makefile.js", "Makefile.mjs"]) {
    const p = project(t, { [name]: rules`import fs from "node:fs"; ${writes("typeof fs.statSync")}` });
    await p.build();
    assert.equal(p.read("out"), "function");
  }
});

test("an import that comes to resolve to another file is not missed", async (t) => {
  const p = project(t, {
    "value.js": `export default "js";`,
    "a/value.ts": `export default "a";`,
    "b/value.ts": `export default "b";`,
    "tsconfig.json": `{ "compilerOptions": { "paths": { "aliased": ["./a/value.ts"] } } }`,
    "Makefile.ts": rules`import value from "./value"; import aliased from "aliased"; ${writes("value + aliased")}`,
  });
  await p.build();
  p.write("value.ts", `export default "ts";`);
  await p.runs(["out"]);
  p.edit("tsconfig.json", "./a/", "./b/");
  await p.runs(["out"]);
  assert.equal(p.read("out"), "tsb");
});

test("a mistake in the build file shows its place, and no frame of tcmake's", async (t) => {
  const p = project(t, { "helper.ts": `\nexport function helper(): void {\n  null.x;\n}` });
  const cases = [
    [`const é = import.meta.url; const = 1;`, /Makefile\.ts:1:34: /],
    [`\nimport "./absent.ts";`, /Makefile\.ts:2:8: Could not resolve/],
    [
      `import { helper } from "./helper.ts";\nhelper();`,
      /TypeError.*\n {2}at helper \(helper\.ts:3:8\)\n.*Makefile\.ts:2:1\)?\n$/,
    ],
    [`import { rulle } from "tcmake"; rulle();`, /no export named rulle\. Did you mean rule\?/],
    [`import { x } from "tcmake/shel"; x();`, /no module "tcmake\/shel"/],
    [`await new Promise(() => {});`, /can never settle/],
  ];
  for (const [text, message] of cases) {
    p.write("Makefile.ts", text);
    const { status, stderr } = await p.run();
    assert.equal(status, 2, stderr);
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /node:|dist\/|tcmake-build-file/);
  }
});

test("a package of rules joins the build, and its rules are never rehearsed", async (t) => {
  const p = project(t, {
    "node_modules/kit/package.json": `{ "type": "module", "main": "index.js" }`,
    "node_modules/kit/index.js": `import { rule } from "tcmake"; import fs from "node:fs"; export const text = (out, value) => rule(out, () => fs.writeFileSync(out, value));`,
    "Makefile.ts": rules`import { text } from "kit"; text("out", "1"); want("out");`,
  });
  symlinkSync(repository, p.path("node_modules/tcmake"));
  assert.equal((await p.run()).status, 0);
  p.edit("Makefile.ts", `"1"`, `"2"`);
  await p.run();
  assert.equal(p.read("out"), "2");
});

test("a global tcmake hands over to the project's", async (t) => {
  const p = project(t, {
    "Makefile.ts": "",
    "node_modules/tcmake/package.json": `{ "bin": { "tcmake": "own.mjs" } }`,
    "node_modules/tcmake/own.mjs": `console.log("own", ...process.argv.slice(2)); process.exitCode = 7;`,
  });
  mkdirSync(p.path("sub"));
  const { status, stdout } = await p.run(["--newer-flag", "x"], { cwd: "sub" });
  assert.deepEqual([status, stdout], [7, "own --newer-flag x\n"]);
});

test("a package or a required file that changes between two builds of one process is loaded anew", async (t) => {
  const p = project(t, {
    "node_modules/esm/package.json": `{ "type": "module", "main": "index.js" }`,
    "node_modules/esm/index.js": `export * from "./inner.js";`,
    "node_modules/cjs/index.js": `module.exports = require("./inner.js");`,
    "outer.cjs": `module.exports = require("./inner.cjs");`,
    "Makefile.ts": rules`
      import { value } from "esm";
      import other from "cjs";
      import { createRequire } from "node:module";
      ${writes(`[value, other, createRequire(import.meta.url)("./outer.cjs")]`)}`,
  });
  for (const value of [1, 2, 3]) {
    p.write("node_modules/esm/inner.js", `export const value = ${value};`);
    for (const path of ["node_modules/cjs/inner.js", "inner.cjs"]) p.write(path, `module.exports = ${value};`);
    await p.runs(["out"]);
    assert.equal(p.read("out"), `${value},${value},${value}`);
  }
  await p.runs([]);
});

test("builds that compile at once disturb neither each other nor the program's own esbuild", async (t) => {
  const own = await context({ stdin: { contents: "f(1)" }, write: false });
  t.after(() => own.dispose());
  const projects = [1, 2, 3].map((n) => project(t, { "Makefile.ts": rules`${writes(n)}` }));
  await Promise.all(projects.map((p) => p.build()));
  assert.equal(projects.map((p) => p.read("out")).join(), "1,2,3");
  assert.equal((await own.rebuild()).outputFiles[0].text, "f(1);\n");
});
