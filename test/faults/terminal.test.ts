// Keys pressed at a real pseudo-terminal, under a shell with job control.
import assert from "node:assert/strict";
import { describe } from "node:test";
import { eventually, noProcessLeft, stateOf } from "../support/processes.ts";
import { project, rules } from "../support/project.ts";
import { awaitFile, testBothLaunchers } from "./support.ts";

/** Types the program's command line at a prompt. It is what `start` puts after the prefix. */
function atPrompt(p, env) {
  const prefix = ["sh", "-c", 'NODE=$1 PROGRAM=$2 exec script -qfec "bash --norc --noediting -i" /dev/null', "sh"];
  const session = p.start([], { prefix, env: { ...env, PS1: "prompt> ", HISTFILE: "", SHELL: "/bin/sh" } });
  const type = (keys) => session.child.stdin.write(keys);
  type('"$NODE" "$PROGRAM"\n');
  /** Of the last job, once the shell has the terminal back. */
  const status = async () => {
    await session.until(/ready[\s\S]*(?:stopped by|ran 1 rule)[\s\S]*prompt> /);
    type('echo "status $?"; exit\n');
    const [, status] = await session.until(/status (\d+)\r/);
    await session.ended;
    await noProcessLeft(p);
    return Number(status);
  };
  return { ...session, type, status };
}

const withScript = (t, script) =>
  project(t, { "Makefile.ts": rules`want("out"); rule("out", () => $'sh script');`, script });

describe("at a terminal", { concurrency: 3 }, () => {
  testBothLaunchers(
    "Ctrl-C reaches a command once, and a second one kills it",
    ["script", "bash"],
    async (t, envFor) => {
      const p = withScript(
        t,
        `trap 'echo INT >> signals; sleep 2.5; touch cleaned; exit' INT; echo ready; ${awaitFile("go")}`,
      );
      const terminal = atPrompt(p, envFor(p));
      await terminal.until(/ready/);
      terminal.type("\x03");
      await eventually(() => p.has("signals"));
      // A second signal that comes at once is taken for an echo of the first.
      await new Promise((resolve) => setTimeout(resolve, 300));
      terminal.type("\x03");
      assert.equal(await terminal.status(), 130);
      assert.equal(p.read("signals"), "INT\n");
      assert.equal(p.has("cleaned"), false);
    },
  );

  testBothLaunchers("Ctrl-Z stops the commands too, and fg resumes them", ["script", "bash"], async (t, envFor) => {
    const p = withScript(t, "mkfifo go; cat go > out & echo ready $$ $!; wait");
    const terminal = atPrompt(p, envFor(p));
    const [, ...pids] = await terminal.until(/ready (\d+) (\d+)\r/);
    for (const stops of [/Stopped/, /Stopped[\s\S]*Stopped/]) {
      terminal.type("\x1a");
      await terminal.until(stops);
      await eventually(() => pids.every((pid) => stateOf(pid) === "T"));
      terminal.type("fg\n");
      await eventually(() => pids.every((pid) => stateOf(pid) === "S"));
    }
    p.write("go", "through");
    assert.equal(await terminal.status(), 0);
    assert.equal(p.read("out"), "through");
  });

  testBothLaunchers("closing it ends a suspended build and its commands", ["script", "bash"], async (t, envFor) => {
    const p = withScript(t, "echo half > out; echo ready; sleep 600");
    const terminal = atPrompt(p, envFor(p));
    await terminal.until(/ready/);
    terminal.type("\x1a");
    await terminal.until(/Stopped/);
    terminal.child.kill("SIGKILL");
    await noProcessLeft(p);
    assert.equal(p.has("out"), false);
  });
});
