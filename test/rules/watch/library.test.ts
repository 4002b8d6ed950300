import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";
import { BuildError, copyFile, rule, want, watch } from "../../../dist/index.js";
import { cleanEnvironment, project, repository, rules } from "../../support/project.ts";
import { COPIES, holds, watched } from "./support.ts";

/** Runs a module that has `watch` and `fs`, in the project, and gives what it prints. */
async function runProgram(p, body) {
  const head = `import { watch } from ${JSON.stringify(`${repository}dist/index.js`)}; import * as fs from "node:fs";`;
  // Compiled code would count as growth.
  const args = ["--expose-gc", "--no-opt", "--no-maglev", "--no-sparkplug", "--input-type=module", "-e", head + body];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd: p.dir, env: cleanEnvironment() });
  assert.equal(stderr, "");
  return stdout;
}

test("it yields the first build, those that ran something, and those that fail or end a failure", async (t) => {
  const p = project(t, { source: "", second: "" });
  const declare = () => {
    want("out", "second");
    rule("out", ({ out }) => copyFile("source", out));
  };
  const steps = [() => p.write("source", "new"), () => p.remove("second"), () => p.write("second", "")];
  const seen = [];
  for await (const { ok, ran } of watch({ cwd: p.dir, rules: declare })) {
    seen.push([ok, ...ran]);
    if (steps.length === 0) break;
    steps.shift()();
  }
  assert.deepEqual(seen, [[true, "out"], [true, "out"], [false], [true]]);
});

test("close() and the signal end a loop that is waiting", async (t) => {
  const p = project(t, { "Makefile.ts": COPIES });
  const controller = new AbortController();
  for (const end of [(results) => results.close(), () => controller.abort()]) {
    const results = watch({ cwd: p.dir, signal: controller.signal });
    let count = 0;
    for await (const _ of results) setImmediate(() => count++ === 0 && end(results));
    assert.equal(count, 1);
  }
});

test("bad options throw at once, and a missing build file ends the loop with a BuildError", async (t) => {
  assert.throws(() => watch({ target: ["all"] }), /no option "target"/);
  assert.throws(() => watch({ dryRun: true }), /cannot be a dry run/);
  const results = watch({ cwd: project(t).dir, file: "Nowhere.ts" });
  await assert.rejects(
    results[Symbol.asyncIterator]().next(),
    (error) => error instanceof BuildError && /Nowhere.ts/.test(error.message),
  );
});

test("a burst of 1,000 changed files gives one or two rebuilds", async (t) => {
  const names = Array.from({ length: 1000 }, (_, at) => `src/${at % 10}/${at}.txt`);
  const { p, watch } = await watched(t, {
    "Makefile.ts": `import { glob, readText, rule, want, writeText } from "tcmake"; want("all");
      rule("all", async ({ out }) => writeText(out, (await Promise.all((await glob("src/**")).map(readText))).join("")));`,
    ...Object.fromEntries(names.map((name) => [name, "a"])),
  });
  // The watch gets its turn in between, but a busy machine cannot pull the burst apart.
  for (const [at, name] of names.entries()) {
    p.write(name, "b");
    if (at % 10 === 0) await new Promise(setImmediate);
  }
  await watch.settles(holds(p, "all", "b".repeat(1000)));
  assert.ok(watch.sessions - 1 <= 2, `${watch.sessions - 1} rebuilds`);
});

test("memory is flat over 1,000 rebuilds, and the program ends once it leaves the loop", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`want("check"); phony("check", { deps: () => glob("src/*") }, () => {});`,
    "src/a.txt": "",
  });
  const growth = await runProgram(
    p,
    `const used = () => (gc(), process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
    let count = 0, before;
    for await (const result of watch()) {
      if (!result.ok) throw result.failures[0].error;
      if (++count === 100) before = used();
      if (count === 1100) { console.log(used() - before); break; }
      fs.appendFileSync("src/a.txt", "x");
    }`,
  );
  // Keeping each build's session would take several megabytes.
  assert.ok(Number(growth) < 300_000, `it grew by ${growth} bytes`);
});

test("an idle watch runs no code", async (t) => {
  const p = project(t, { "Makefile.ts": COPIES, "src/a.txt": "" });
  const timers = await runProgram(
    p,
    `const { createHook } = await import("node:async_hooks");
    const { setTimeout: delay } = await import("node:timers/promises");
    const kinds = new Map();
    let calls = 0;
    createHook({ init: (id, kind) => kinds.set(id, kind), before: (id) => { calls += kinds.get(id) === "Timeout"; } }).enable();
    for await (const _ of watch()) {
      // Until a whole stretch passes with no timer but this loop's own.
      for (let tries = 0; calls !== 1 && tries < 10; tries++) { calls = 0; await delay(600); }
      console.log(calls);
      break;
    }`,
  );
  assert.equal(timers, "1\n");
});
