// An action may catch the error of a command that was stopped, and make its output in another way.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { describe, test } from "node:test";
import { $ } from "../../dist/index.js";
import { project, rules } from "../support/project.ts";

/** Copies the source, unless it says "hang". */
const COPY = `#!/bin/sh
text=$(cat source)
[ "$text" = hang ] && { echo hanging; exec sleep 600; }
printf %s "$text" > out`;

const withFallback = (attempt, others = "") => rules`want("out"); ${others}
  import { writeFileSync } from "node:fs";
  rule("out", async ({ out }) => {
    try { ${attempt}; } catch { writeFileSync(projectRoot() + "/" + out, "fallback"); }
  });`;

function abortOn(type) {
  const controller = new AbortController();
  return { signal: controller.signal, onEvent: (event) => event.type === type && controller.abort() };
}

async function assertFollowsSource(p, options = {}) {
  p.write("source", "fine");
  await p.runs(["out"], options);
  assert.equal(p.read("out"), "fine");
  await p.runs([], options);
}

for (const autoDeps of [true, false]) {
  describe(`what an action makes after the build has stopped its ${autoDeps ? "traced" : "plain"} command is not kept`, () => {
    const copy = `await $'./copy'.with({ autoDeps: ${autoDeps} })`;

    for (const [when, type, source] of [
      ["as the command starts", "command-start", "hang"],
      ["while the command runs", "output", "hang"],
    ]) {
      test(`when the build is aborted ${when}`, async (t) => {
        const p = project(t, { "Makefile.ts": withFallback(copy), copy: COPY, source });
        await p.fail(abortOn(type));
        assert.equal(p.has("out"), false);
        await assertFollowsSource(p);
      });
    }

    test("when another rule fails", async (t) => {
      const other = `rule("other", () => $'read go < ../gate; false');`;
      const copyAndOpen = COPY.replace("echo hanging", "echo > ../gate");
      const p = project(t, { "Makefile.ts": withFallback(copy, other), copy: copyAndOpen, source: "hang" });
      await $`mkfifo ${p.path("../gate")}`;
      const { failures } = await p.fail({ targets: ["out", "other"], jobs: 2 });
      assert.deepEqual([failures.map(({ target }) => target), p.has("out")], [["other"], false]);
      await assertFollowsSource(p);
    });

    test("nor is it stored in a cache", async (t) => {
      const p = project(t, { "Makefile.ts": withFallback(copy), copy: COPY, source: "hang" });
      const cache = p.path("../cache");
      await p.fail({ ...abortOn("output"), cache });
      await assertFollowsSource(p, { cache });
    });
  });
}

test("a traced command that succeeds just as the build is stopped is not recorded, even if the action goes on", async (t) => {
  const makefile = withFallback("await $'./copy'.with({ autoDeps: true })");
  const p = project(t, { "Makefile.ts": makefile, copy: COPY, source: "first" });
  await p.fail(abortOn("command-end"));
  await assertFollowsSource(p);
});

describe("what a traced command had read is an input when the action itself ends it", () => {
  const lines = (options, body) =>
    `for await (const _ of $'./copy'.with({ autoDeps: true, ${options} }).lines()) { ${body} }`;
  for (const [how, attempt, copy = COPY] of [
    ["by its signal", `const own = new AbortController(); ${lines("signal: own.signal", "own.abort()")}`],
    ["by leaving its lines", lines("", "throw new Error()")],
    ["by a timeout", "await $'./copy'.with({ autoDeps: true, idleTimeoutMs: 1000 })"],
    ["and has to kill it", lines("", "throw new Error()"), COPY.replace("echo hanging", "trap '' TERM; echo hanging")],
  ]) {
    test(how, async (t) => {
      const p = project(t, { "Makefile.ts": withFallback(attempt), copy, source: "hang" });
      await p.runs(["out"]);
      assert.equal(p.read("out"), "fallback");
      await assertFollowsSource(p);
    });
  }
});

describe("a rule that goes on after its command's trace was lost runs again", () => {
  const copy = COPY.replace("echo hanging; exec sleep 600", `cat "$(printf '\\377')" 2>&-; echo hanging; $THEN`);
  for (const [how, attempt] of [
    ["by catching the error", "await $'./copy'.with({ autoDeps: true })"],
    [
      "by leaving its lines",
      `for await (const _ of $'./copy'.with({ autoDeps: true, addEnv: { THEN: "sleep 600" } }).lines()) throw new Error()`,
    ],
  ]) {
    test(how, async (t) => {
      const p = project(t, { "Makefile.ts": withFallback(attempt), copy, source: "hang" });
      writeFileSync(Buffer.from(`${p.dir}/\xff`, "latin1"), "");
      assert.match((await p.runs(["out"])).warnings.join(), /gave no whole trace/);
      assert.equal(p.read("out"), "fallback");
      await assertFollowsSource(p);
    });
  }
});

test("a traced program that is not installed leaves nothing to learn, so its rule stays up to date", async (t) => {
  const p = project(t, { "Makefile.ts": withFallback("await $'no-such-program'.with({ autoDeps: true })") });
  await p.runs(["out"]);
  await p.runs([]);
});
