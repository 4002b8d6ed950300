// Telling a rule that writes to its own input from a person who saves during every build.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { rules } from "../../support/project.ts";
import { holds, startWatch } from "./support.ts";

describe("a file that changes during every build", { concurrency: true }, () => {
  for (const [what, write] of [
    ["the same bytes", "touch source"],
    ["new bytes", "echo more >> source"],
    ["new bytes, long before it ends,", "echo more >> source; sleep 0.5"],
  ]) {
    test(`a rule that writes ${what} to its own input is reported, and the watch comes to rest`, async (t) => {
      const { p, watch } = await startWatch(t, {
        "Makefile.ts": rules`want("out", "copy");
          rule("out", { deps: "source" }, ({ out }) => $'${write}; cp source #{out}');
          rule("copy", ({ out }) => copyFile("other", out));`,
        source: "",
        other: "",
      });
      await watch.settles(() => true);
      assert.match(watch.of("warning")[0].message, /^source changes during every build/);
      assert.equal(p.read("out"), p.read("source"));
      p.write("other", "new");
      await watch.settles(holds(p, "copy", "new"));
      assert.equal(p.read("out"), p.read("source"));
    });
  }

  test("saves that keep time still restart a command that never ends", async (t) => {
    const { p, watch } = await startWatch(t, {
      "Makefile.ts": rules`want("serve"); phony("serve", { deps: "source" }, () => $'cat source; exec sleep 600');`,
      source: "<0>",
    });
    for (let edit = 1; edit <= 6; edit++) {
      await watch.until(() => watch.output.includes(`<${edit - 1}>`));
      p.write("source", `<${edit}>`);
    }
    await watch.until(() => watch.output.includes("<6>"));
    assert.deepEqual(watch.of("warning"), []);
  });

  /** `onRead` is called with the number of the run, once that has read the source. */
  function watchCopy(t, onRead) {
    let [runs, project] = [0, undefined];
    const files = {
      "Makefile.ts": rules`want("out", "copy");
        rule("out", async ({ out }) => { const text = await readText("source"); await $'true'; await writeText(out, text); });
        rule("copy", ({ out }) => copyFile("other", out));`,
      source: "",
      other: "",
    };
    const onEvent = ({ type }) => type === "command-end" && onRead(project, ++runs);
    return startWatch(t, files, { onEvent, prepare: (made) => (project = made) });
  }

  test("a save of new bytes is built, however many builds have only touched the file", async (t) => {
    let isDue = false;
    const { p, watch } = await watchCopy(t, (p) => p.write("source", isDue ? "saved" : ""));
    await watch.settles(() => true);
    for (let edit = 1; edit <= 8; edit++) {
      isDue = edit === 8;
      p.write("other", `${edit}`);
      await watch.settles(holds(p, "copy", `${edit}`));
    }
    assert.equal(p.read("out"), "saved");
  });

  test("a writer that goes on while nothing runs is not taken for the build", async (t) => {
    const { p, watch } = await watchCopy(t, (p, run) => {
      if (run <= 8) p.write("source", `${run}`);
    });
    await watch.until(() => watch.results.length >= 7);
    // Longer than the pauses before, as between two automatic saves.
    await delay(600);
    p.write("source", "between");
    await watch.settles(() => p.read("out") === p.read("source"));
    assert.deepEqual(watch.of("warning"), []);
  });
});
