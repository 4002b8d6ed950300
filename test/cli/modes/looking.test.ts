import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { describe, test } from "node:test";
import { needs } from "../../support/needs.ts";
import { project, rules } from "../../support/project.ts";

const CHAIN = {
  in: "1",
  "Makefile.ts": rules`
    want("all");
    phony("all", { deps: "top" });
    rule("top", { deps: "mid" }, async () => { await orderOnly("side"); await cmd("cp mid top"); });
    rule("mid", { deps: "in" }, () => $'cp in mid; echo $FLAVOUR >> mid');
    rule("side", ({ out }) => writeText(out, ""));`,
};

function everyFile(p) {
  return readdirSync(p.dir, { recursive: true }).map((path) => [
    path,
    statSync(p.path(path), { bigint: true }).ctimeNs,
  ]);
}

describe("looking at a build", { concurrency: 2 }, () => {
  test("-n lists the targets with their last commands, and -q answers by its status", async (t) => {
    const p = project(t, CHAIN);
    assert.equal((await p.run(["-q"])).status, 1);
    await p.build();
    assert.deepEqual(await p.run(["-q"]), { status: 0, signal: null, stdout: "", stderr: "" });
    assert.equal((await p.run(["-n"])).stderr, "tcmake: nothing to do\n");
    p.write("in", "2");
    assert.deepEqual(await p.run(["-q"]), { status: 1, signal: null, stdout: "", stderr: "" });
    assert.deepEqual(await p.run(["-n"]), {
      status: 0,
      signal: null,
      stdout:
        "will run mid: in changed\n  $ cp in mid; echo $FLAVOUR >> mid\nmay run  top: mid may change\n  $ cp mid top\n",
      stderr: "tcmake: 1 rule will run, and 1 more may\n",
    });
  });

  test("no way of looking changes a file, calls an action or runs an uncollected command", async (t) => {
    const p = project(t, {
      ...CHAIN,
      "Makefile.ts": `${CHAIN["Makefile.ts"]} await cmd("touch loaded"); await cmd("echo").text();`,
    });
    await p.build();
    assert.equal((await p.run(["-q"])).status, 0);
    p.edit("Makefile.ts", 'await orderOnly("side");', 'await cmd("touch called");');
    const before = everyFile(p);
    for (const flags of [["-n"], ["-q"], ["--why", "top"], ["--graph"]]) {
      const { stdout, stderr } = await p.run(flags);
      assert.match(stdout + stderr, /only a build can tell/i, flags[0]);
      assert.equal(stdout.includes("skipped  touch loaded"), flags[0] === "-n");
    }
    assert.equal((await p.run(["--list"])).status, 0);
    assert.deepEqual(everyFile(p), before);
    await p.runs(["top"]);
  });

  test("a script around stale() has work until it has run", async (t) => {
    const p = project(t, { "a.md": "", "Makefile.ts": rules`if (await stale("*.md")) await cmd("touch seen");` });
    const { status, stdout } = await p.run(["-nq"]);
    assert.deepEqual([status, stdout, p.has("seen")], [1, "skipped  touch seen\n", false]);
    await p.build();
    assert.deepEqual([(await p.run(["-q"])).status, p.has("seen")], [0, true]);
  });

  test("--why leads to the variable, the file or the command line", async (t) => {
    const p = project(t, CHAIN);
    const why = async (...words) =>
      (await p.run(["--why", ...words])).stdout.replace(/ The last run was at \d{4}-.* and took .*/, "");
    await p.build();
    assert.equal(
      await why("all", "FLAVOUR=x"),
      "all: it needs top\ntop may run because mid may change\nmid will run because the variable FLAVOUR changed\n",
    );
    p.write("in", "2");
    await p.build();
    assert.equal(
      await why("all"),
      "all is up to date.\nall: it needs top\ntop ran because mid changed\nmid ran because in changed\n",
    );
    p.edit("Makefile.ts", "cp mid", "cp -p mid");
    await p.build();
    assert.equal(
      await why("top"),
      "top is up to date.\ntop ran because its command changed\n  was: cp mid top\n  now: cp -p mid top\n",
    );
    assert.equal(await why("in"), "in is a source: no rule makes it.\n");
    const { status, stderr } = await p.run(["--why", "tops"]);
    assert.equal(status, 1);
    assert.match(stderr, /Did you mean top\?/);
  });

  test("--why tells a restore from a run", async (t) => {
    const p = project(t, CHAIN);
    const cache = p.path("../cache");
    const original = p.read("in");
    for (const text of [original, "other", original]) {
      p.write("in", text);
      await p.build({ cache });
    }
    const [heading, ...chain] = (await p.run(["--why", "top"])).stdout.trim().split("\n");
    assert.match(heading, /^top is up to date\. The last restore was at \d{4}-.*, of a run that took /);
    assert.deepEqual(chain, [
      "top was restored from a cache because mid changed",
      "mid was restored from a cache because in changed",
    ]);
    await p.build({ cache, rebuild: true });
    assert.match((await p.run(["--why", "top"])).stdout, /The last run was at .*\ntop ran because/);
  });

  test("--graph as JSON has every dependency and its state, and as Mermaid those worth drawing", async (t) => {
    const p = project(t, CHAIN);
    await p.build();
    p.write("in", "2");
    const { version, complete, nodes, edges } = JSON.parse((await p.run(["--graph=json", "top"])).stdout);
    assert.deepEqual([version, complete, nodes[0].commands], [1, true, ["cp mid top"]]);
    assert.deepEqual(
      nodes.flatMap(({ name, state }) => (state ? `${name} ${state}` : [])),
      ["top may-run", "mid will-run", "side up-to-date"],
    );
    assert.deepEqual(
      edges.map(({ from, to, orderOnly }) => `${nodes[from].name} ${orderOnly ? "after" : "needs"} ${nodes[to].name}`),
      [
        "top needs mid",
        "top after side",
        "top needs the program cp",
        "mid needs in",
        "mid needs the variable FLAVOUR",
        "mid needs the program cp",
      ],
    );
    const { stdout } = await p.run(["--graph=mermaid", "top"]);
    assert.match(stdout, /^flowchart RL\n {2}n0\["top"\]\n.*\n {2}n0 --> n1\n {2}n0 -\.-> n2\n/s);
    assert.doesNotMatch(stdout, /program/);
  });

  test("Graphviz draws every name as it is", needs("dot"), async (t) => {
    const names = ['say "hi"', "back\\N\\", "<b>&amp;</b>", "a -> b; }", "日本語"];
    const p = project(t, {
      ...Object.fromEntries(names.map((name) => [name, ""])),
      "Makefile.ts": rules`phony("all", { deps: ${JSON.stringify(names)} });`,
    });
    const { objects, edges } = JSON.parse(
      execFileSync("dot", ["-Tjson"], { input: (await p.run(["--graph", "all"])).stdout }),
    );
    assert.deepEqual(
      objects.map((node) => node._ldraw_.find(({ op }) => op === "T").text),
      ["all", ...names],
    );
    assert.equal(edges.length, names.length);
    assert.match((await p.run(["--graph=mermaid", "all"])).stdout, /"say #34;hi#34;".*"#60;b#62;#38;amp#59;/s);
  });

  test("a chain 20,000 deep can be looked at", async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`for (let n = 0; n < 20000; n++) rule("n" + n, { deps: n ? "n" + (n - 1) : [] }, () => {}); want("n19999");`,
    });
    assert.equal((await p.run(["-n"])).stderr.split("\n").at(-2), "tcmake: 20000 rules will run");
    assert.equal(JSON.parse((await p.run(["--graph=json"])).stdout).edges.length, 19_999);
  });

  test("flags that contradict each other are refused", async (t) => {
    const p = project(t, CHAIN);
    for (const flags of [
      ["-n", "--watch"],
      ["-q", "--list"],
      ["--graph", "--json"],
      ["--why", "top", "mid"],
    ]) {
      const { status, stderr } = await p.run(flags);
      assert.equal(status, 2, stderr);
      assert.match(stderr, /cannot be used together|explains one target/);
    }
  });
});
