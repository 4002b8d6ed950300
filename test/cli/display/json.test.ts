import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { JsonDisplay } from "../../../cli/display/json.ts";
import { project, rules } from "../../support/project.ts";
import { propertyRuns } from "../../support/property.ts";

const parse = (text) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

test("--json has the events on stdout and nothing else", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
      console.log("from the top");
      phony("a", async () => {
        process.stdout.write("from the rule\n");
        await cmd("echo alone", { interactive: true });
        await $'echo bad >&2; exit 4';
      });`,
  });
  const { status, stdout, stderr } = await p.run(["--json", "a"]);
  const events = parse(stdout).filter(({ type }) => type !== "progress");
  const command = ["command-start", "output", "command-end"];
  assert.deepEqual(
    events.map(({ type }) => type),
    ["rule-start", ...command, ...command, "rule-end", "failure", "build-end"],
  );
  assert.deepEqual([events[2].text, events[5].text, events[5].stream], ["alone\n", "bad\n", "stderr"]);
  const [{ error }] = events.at(-1).failures;
  assert.deepEqual([status, error.name, error.exit, error.stderr], [1, "CommandError", 4, "bad\n"]);
  assert.match(stderr, /^from the top\nfrom the rule\ntcmake: a failed\n/);

  const dry = parse((await p.run(["--json", "-n", "a"])).stdout);
  assert.deepEqual(
    dry.map(({ type }) => type),
    ["would-run", "unknown", "build-end"],
  );
  p.write("Makefile.ts", "syntax error");
  assert.equal(parse((await p.run(["--json"])).stdout).at(-1).failures[0].error.name, "LoadError");
});

test("output can be put together again byte for byte, and text stays text however it was cut", () => {
  const content = fc.oneof(fc.string({ unit: "binary" }), fc.uint8Array());
  fc.assert(
    fc.property(content, fc.integer({ min: 1, max: 5 }), (sent, size) => {
      const events = [];
      const display = new JsonDisplay((line) => events.push(JSON.parse(line)), undefined);
      const bytes = Buffer.from(sent);
      for (let at = 0; at < bytes.length; at += size)
        display.show({ type: "output", id: 1, stream: "stdout", data: bytes.subarray(at, at + size) });
      display.show({ type: "command-end", id: 1 });
      const pieces = events.slice(0, -1);
      assert.deepEqual(
        Buffer.concat(pieces.map(({ text, base64 }) => (base64 ? Buffer.from(base64, "base64") : Buffer.from(text)))),
        bytes,
      );
      if (typeof sent === "string") assert.equal(pieces.map(({ text }) => text).join(""), sent);
    }),
    propertyRuns(100),
  );
});
