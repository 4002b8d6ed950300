import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { promisify } from "node:util";
import { needs } from "../../support/needs.ts";
import { cleanEnvironment, program, project, rules } from "../../support/project.ts";
import { terminal } from "../../support/terminal.ts";

const AWKWARD = "odd name's $(touch${IFS}hit) [x]";

/** What is typed before Tab, and the last word of the line afterwards. */
const CASES = [
  ["--keep", "--keep-going"],
  ["-k dep", "deploy"],
  ["test:u", "test:unit"],
  ["od", AWKWARD],
  ["'with sp", "with space"],
  ["out/ma", "out/made.txt"],
  ["--why=dep", "--why=deploy"],
  ["--graph=me", "--graph=mermaid"],
  ["-f Makef", "Makefile.ts"],
  ["--profile=Makef", "--profile=Makefile.ts"],
  ["-C oth", "other/"],
  ["-C other els", "elsewhere"],
];

async function setUp(t) {
  const p = project(t, {
    "../bin/tcmake": `#!/bin/sh\nexec "${process.execPath}" "${program}" "$@"\n`,
    "other/Makefile.ts": rules`phony("elsewhere", {});`,
    "Makefile.ts": rules`
console.log("deplorable");
phony("deploy", { description: "Ship it" }, () => $'touch hit');
phony("test:unit", {});
phony("with space", {});
phony(${JSON.stringify(AWKWARD)}, {});
rule("out/*.txt", ({ out }) => writeText(out, ""));`,
  });
  await p.run(["out/made.txt"]);
  return p;
}

for (const [shell, flags, setup] of [
  ["bash", ["--norc", "--noprofile"], "set -o emacs"],
  ["zsh", ["-f"], "bindkey -e; autoload compinit; compinit -u -D"],
]) {
  test(`Tab in ${shell} completes flags, their values and targets`, needs(shell, "tmux"), async (t) => {
    const p = await setUp(t);
    const start = `PATH="$PWD/../bin:$PATH" PS1="ready>" HISTFILE=/dev/null ${shell} ${flags.join(" ")} -i`;
    const { type, until } = terminal(t, p, start, { columns: 200 });
    const lines = [
      `${setup}; eval "$(tcmake --completion ${shell})"; last() { shift $(($# - 2)); printf '%s\\n' "$1" >> ../words; }`,
      // Ctrl-A goes to the line's start, and Ctrl-E to its end.
      ...CASES.map(([typed]) => `tcmake ${typed}\t\x01last \x05 end`),
    ];
    await until(/ready>$/);
    for (const [at, line] of lines.entries()) {
      type("-l", `${line}; echo done ${at}\r`);
      await until(new RegExp(`^done ${at}\\nready>$`, "m"));
    }
    const words = p.read("../words").trimEnd().split("\n");
    // zsh takes back the slash after a folder when a space follows.
    assert.deepEqual(
      words.map((word) => word.replace(/^other$/, "other/")),
      CASES.map(([, word]) => word),
    );
    assert.ok(!p.has("hit"));
  });
}

test("fish completes flags, their values and targets, with descriptions", needs("fish"), async (t) => {
  const p = await setUp(t);
  const options = { cwd: p.dir, env: { ...cleanEnvironment(), PATH: `${p.path("../bin")}:${process.env.PATH}` } };
  const script = 'tcmake --completion fish | source; for line in $argv; complete -C "tcmake $line"; end';
  const { stdout } = await promisify(execFile)(
    "fish",
    ["--no-config", "-c", script, "--", ...CASES.map(([typed]) => typed)],
    options,
  );
  const lines = stdout.trimEnd().split("\n");
  assert.deepEqual(
    lines.map((line) => line.split("\t")[0]),
    CASES.map(([, word]) => word),
  );
  assert.ok(lines.includes("deploy\tShip it"));
  assert.ok(!p.has("hit"));
});

test("completing calls no action, runs no command of the top level, and writes nothing", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`
rule("early", ({ out }) => writeText(out, ""));
await need("early");
await $'touch hit';
await writeText("written", "");
for (let n = 0; n < 40; n++) phony("build/" + (n % 2) + "/" + n, {});`,
  });
  const answer = async (word) => (await p.run(["--completion", "fish", "--", word])).stdout;
  assert.equal(await answer(""), "words\nbuild/\t\nearly\t\n");
  assert.equal(await answer("b"), "words\nbuild/0/\t\nbuild/1/\t\n");
  assert.deepEqual(readdirSync(p.dir), ["Makefile.ts"]);
  p.write("Makefile.ts", "this does not parse");
  assert.equal(await answer(""), "words\n");
});
