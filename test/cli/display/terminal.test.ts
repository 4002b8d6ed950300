import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { needs } from "../../support/needs.ts";
import { project, rules } from "../../support/project.ts";
import { gates, terminal } from "../../support/terminal.ts";

const WAITING = rules`
want("all");
rule("all", { deps: ["quick", "one", "two"] }, ({ out }) => writeText(out, ""));
rule("quick", ({ out }) => writeText(out, ""));
for (const name of ["one", "two"])
  rule(name, async ({ out }) => {
    await $'read go < ../#{out}; echo #{out} says hello; touch #{out}'.with({ traced: "wait" });
    console.log("logged by", out);
  });
`;

describe("on a terminal", { ...needs("tmux"), concurrency: 2 }, () => {
  test("a bar shows the count and the running commands, output scrolls above it, and nothing of it stays", async (t) => {
    const p = project(t, { "Makefile.ts": WAITING });
    const open = gates(p, "one", "two");
    const window = terminal(t, p, "tcmake -j2; tcmake");
    // The two get their slots at the same moment, so either may start first.
    await window.until(/^█+░+ {2}1\/4.*\n +\d+\.\d s {2}wait (one|two)\n +\d+\.\d s {2}wait (?!\1)(?:one|two)$/);
    await open("two");
    await window.until(/^two:\ntwo says hello\nlogged by two\n█+░+ {2}2\/4.*\n +\d+\.\d s {2}wait one$/);
    await open("one");
    assert.match(
      await window.until(/exit/),
      /^two:\ntwo says hello\nlogged by two\none:\none says hello\nlogged by one\ntcmake: ran 4 rules in .*\ntcmake: nothing to do\n\[exit 0\]$/,
    );
  });

  test("it follows the window as that narrows and widens, and an interrupt clears it", async (t) => {
    const name = "a/very/long/path/that/ends/in/日本語/file.o";
    const p = project(t, {
      "Makefile.ts": rules`phony("${name}", () => cmd("cat ../never", { traced: "wait" }));`,
    });
    gates(p, "never");
    const window = terminal(t, p, `seq 9; echo above; tcmake ${name}`);
    await window.until(/\n9\nabove\n░{36} {2}0\/1\n.* wait a\/very.*file\.o$/);
    window.resize(30, 24);
    await window.until(/\n9\nabove\n0\/1\n.* wait …n\/日本語\/file\.o$/);
    window.resize(100, 24);
    await window.until(/\n9\nabove\n░{36} {2}0\/1\n.* wait a\/very.*file\.o$/);
    window.type("C-c");
    assert.match(await window.until(/exit/), /\n9\nabove\ntcmake: stopped by SIGINT\n\[exit 130\]$/);
  });

  test("an interactive command has it to itself: its input, its colours, Ctrl-C and the screen", async (t) => {
    const p = project(t, {
      "ask.sh": `test -t 0 && test -t 1 && test -t 2 || exit 9
trap 'printf "no newline"; exit 0' INT
printf '\\033[35mname?\\033[0m '; read name; echo go > ../talk; read go < ../said; echo "hello $name"; read never`,
      "Makefile.ts": rules`
        phony("ask", async () => {
          $'read go < ../talk; echo from the server; echo go > ../said; read go < ../never'.spawn();
          await $'read go < ../first';
          await cmd("sh ask.sh", { interactive: true });
        });`,
    });
    const open = gates(p, "first", "talk", "said", "never");
    const window = terminal(t, p, "tcmake ask");
    await window.until(/0\/1/);
    await open("first");
    await window.until(/^name\?$/);
    assert.ok(window.screen({ colours: true }).includes("\x1b[35mname?"));
    window.type("Ada", "Enter");
    await window.until(/^name\? Ada\nhello Ada$/);
    window.type("C-c");
    assert.match(await window.until(/exit/), /^name\? Ada\nhello Ada\n\^Cno newline\nask:\nfrom the server\n/);
  });

  test("colour follows NO_COLOR and --color; TERM=dumb, CI and a pipe get plain lines", async (t) => {
    const p = project(t, { "Makefile.ts": rules`want("a"); phony("a", () => cmd("true"));` });
    const runs = [
      "tcmake",
      "(export NO_COLOR=1; tcmake)",
      "tcmake --color=never",
      "(export TERM=dumb; tcmake)",
      "(export CI=true; tcmake)",
      "tcmake | cat",
    ];
    const window = terminal(t, p, runs.join("; echo ----; "));
    const parts = (await window.until(/exit/, { colours: true })).split("----");
    assert.deepEqual(
      parts.map((part) => ({ coloured: part.includes("\x1b[32m"), lines: part.includes("true") })),
      [
        [true, false],
        [false, false],
        [false, false],
        [false, true],
        [true, true],
        [true, true],
      ].map(([coloured, lines]) => ({ coloured, lines })),
    );
  });

  test("a no-op loads nothing for the terminal", async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`want("a"); rule("a", ({ out }) => writeText(out, ""));`,
      "spy.cjs": `process.on("exit", () => require("fs").writeFileSync("loaded", process.moduleLoadList.join("\\n")));`,
    });
    await p.build();
    const window = terminal(t, p, '"$NODE" -r ./spy.cjs "$PROGRAM"');
    assert.equal(await window.until(/exit/), "tcmake: nothing to do\n[exit 0]");
    assert.match(p.read("loaded"), /NativeModule fs$/m);
    assert.doesNotMatch(p.read("loaded"), /NativeModule (?:tty|net)$/m);
  });
});
