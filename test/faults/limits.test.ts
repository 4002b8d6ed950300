import assert from "node:assert/strict";
import { mkdirSync, statSync, truncateSync } from "node:fs";
import { describe, test } from "node:test";
import { Engine } from "../../core/engine/engine.ts";
import { Graph } from "../../core/engine/graph.ts";
import { project, rules } from "../support/project.ts";

/** A cap on all that the process may allocate, in KiB, and a lower one on V8's heap. */
const capped = {
  prefix: ["sh", "-c", 'ulimit -d 1000000; exec "$@"', "sh"],
  env: { NODE_OPTIONS: "--max-old-space-size=200" },
};

const action = (body) => `want("x"); phony("x", async () => { ${body} });`;
const sparse = (name) => (p) => {
  p.write(name, "");
  truncateSync(p.path(name), 300 << 20);
};

const TOO_DEEP = /chain of dependencies that leads here is \d+ deep, and would soon pass Node's limit on memory/;

const EXCESSES = {
  "a chain of rules without end": [`want("0.n"); rule("*.n", ({ stem }) => need(+stem + 1 + ".n"));`, TOO_DEEP],
  "a memo that branches without end": [
    `const f = memo("f", (n, side) => Promise.all([f(n + 1, 0), f(n + 1, 1)])); ${action("await f(0, 0)")}`,
    TOO_DEEP,
  ],
  "a memo whose argument grows without end": [
    `const f = memo("f", (text) => f(text + "0123456789".repeat(20))); ${action('await f("")')}`,
    /more than the limit of 16777216 characters of arguments/,
  ],
  "a long path": [action('await need("a".repeat(1e7))'), /longer than the limit of 4096 characters/],
  "a long argument of an oracle": [
    `const f = oracle("f", () => 1); ${action('await f("a".repeat(1e7))')}`,
    /longer than the limit of 1048576 characters/,
  ],
  "an answer that holds itself": [
    `const f = oracle("f", () => { const a = []; a.push(a, a); return a; }); ${action("await f()")}`,
    /contains itself, or is nested more than 1000 deep/,
  ],
  "collected output without end": [action('await sh("yes").text()'), /passed the limit of 256 MiB on collected output/],
  "a line without end": [action('for await (const _ of sh("cat /dev/zero").lines());'), /passed the limit of 256 MiB/],
  "a large text": [action('await readText("big")'), /big is larger than the limit of 256 MiB/, sparse("big")],
  "a large depfile": [action('await needDepfile("big")'), /big is larger than the limit of 64 MiB/, sparse("big")],
  "a depfile with too many names": [
    action("await sh(\"(echo o:; seq 3000000) | tr '\\\\n' ' ' > x.d\"); await needDepfile(\"x.d\")"),
    /x\.d names more than the limit of 1000000 files/,
  ],
  "braces that multiply": [action('await glob("{a,b}".repeat(60))'), /more than the limit of 10000 globs/],
};

describe("under a cap on memory", { concurrency: 2 }, () => {
  for (const [what, [body, message, prepare]] of Object.entries(EXCESSES)) {
    test(`${what} is refused in a few lines, even with -k`, async (t) => {
      const p = project(t, { "Makefile.ts": rules`${body}` });
      prepare?.(p);
      const { status, stderr } = await p.run(["-k", "-s", "-j2"], capped);
      assert.match(stderr.slice(0, 5000), message);
      assert.ok(stderr.length < 5000, `${stderr.length} characters`);
      assert.equal(status, 1);
    });
  }
});

test("a chain may be 25,000 deep, and no deeper", async () => {
  const failuresAt = async (depth) => {
    const graph = new Graph();
    const failures = [];
    const below = (level) => (level < depth ? [graph.intern(1, `${level + 1}`)] : []);
    const update = async (task) => void (await engine.demand(task, below(task.depth), "firm"));
    const kinds = [undefined, { glance: () => false, update }];
    const engine = new Engine(graph, { kinds, describe: String, onFailure: (failure) => failures.push(failure) });
    await engine.demand(engine.root(), below(0), "firm");
    return failures;
  };
  assert.deepEqual(await failuresAt(25_000), []);
  const [{ chain, error }] = await failuresAt(Number.POSITIVE_INFINITY);
  assert.equal(chain.length, 25_001);
  assert.match(error.message, /more than the limit of 25000 deep/);
});

test("a glob with many ** walks a deep tree once for each", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`want("x"); rule("x", async () => writeText("x", String(await glob("**/a/".repeat(20) + "f"))));`,
  });
  mkdirSync(p.path("a/".repeat(40)), { recursive: true });
  p.write(`${"a/".repeat(40)}f`, "");
  await p.build();
  assert.equal(p.read("x"), `${"a/".repeat(40)}f`);
});

test("the database does not grow over 1,000 rebuilds, although the names of files, memos and phonies change", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      const upper = memo("upper", async (path) => (await readText(path)).toUpperCase());
      rule("out/*/copy", async ({ out, stem }) => {
        await stale("src/" + stem);
        await writeText(out, await upper("src/" + stem));
      });
      rule("fixed", ({ out }) => copyFile("counter", out));
      rule("kept", ({ out }) => writeText(out, ""));
      phony("check-*", { deps: "fixed" }, ({ stem }) => need("out/" + stem + "/copy"));`,
  });
  await p.build({ targets: ["kept"] });
  const sizes = [];
  for (let round = 0; round < 1000; round++) {
    p.write("counter", `${round}`);
    p.write(`src/${round}`, "text");
    await p.build({ targets: [`check-${round}`] });
    for (const path of [`src/${round}`, `out/${round}`]) p.remove(path);
    sizes.push(statSync(p.path(".tcmake/state.db")).size);
  }
  assert.ok(sizes[999] <= sizes[250] * 1.25, `it grew from ${sizes[250]} to ${sizes[999]} bytes`);
  await p.runs([], { targets: ["kept", "fixed"] });
});
