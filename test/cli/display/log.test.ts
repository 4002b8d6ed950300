import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, test } from "node:test";
import { project, rules } from "../../support/project.ts";
import { gates } from "../../support/terminal.ts";

describe("in a pipe", { concurrency: 2 }, () => {
  test("each command has a line, as has a rule without any, and --explain gives the reasons", async (t) => {
    const p = project(t, {
      in: "1",
      "Makefile.ts": rules`
        want("top");
        rule("top", { deps: "mid" }, () => cmd("cp mid top"));
        rule("mid", async () => writeText("mid", await readText("in")));`,
    });
    assert.match((await p.run()).stderr, /^ran mid\ncp top\ntcmake: ran 2 rules in [\d.]+ m?s\n$/);
    p.write("in", "2");
    assert.match(
      (await p.run(["--explain"])).stderr,
      /^mid runs because in changed\nran mid\ntop runs because mid changed\ncp top\n/,
    );
    p.edit("Makefile.ts", "cp mid", "cp -p mid");
    const { stderr } = await p.run(["--explain", "-s"]);
    assert.equal(stderr, "top runs because its command changed\n  was: cp mid top\n  now: cp -p mid top\n");
  });

  test("parallel commands never share a line, and each line stands under its target's name", async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`
        want("a", "b");
        phony("a", () => $'printf "a1 "; echo > ../b; read go < ../a; echo a2; printf a3; echo > ../c');
        phony("b", () => $'read go < ../b; printf "b1 "; echo > ../a; read go < ../c; echo b2; printf b3');`,
    });
    gates(p, "a", "b", "c");
    const { stdout } = await p.run(["-j2"], { prefix: ["sh", "-c", '"$@" 2>&1', "sh"] });
    const seen = { a: [], b: [] };
    let heading;
    for (const line of stdout.split("\n").slice(0, -2)) {
      const named = /^(?:\S+ ([ab])|([ab]):)$/.exec(line);
      if (named) heading = named[1] ?? named[2];
      else seen[heading].push(line);
    }
    assert.deepEqual(seen, { a: ["a1 a2", "a3"], b: ["b1 b2", "b3"] });
  });

  test("stdout is byte-exact and in order with console.log, and a command that reads stdin sees its end", async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`
        phony("a", async () => {
          await $'printf "\377\000a"';
          await $'cat; printf b';
          console.log("c");
          await $'printf d';
        });`,
    });
    await p.run(["a"], { prefix: ["sh", "-c", '"$@" > out', "sh"] });
    assert.equal(readFileSync(p.path("out"), "latin1"), "\xff\0abc\nd");
  });

  test("output far larger than memory allows passes through", async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`
        phony("a", async () => {
          await $'head -c 400000000 /dev/zero';
          await writeText("peak", String(process.resourceUsage().maxRSS));
        });`,
    });
    const { stdout } = await p.run(["a"], { prefix: ["sh", "-c", '"$@" | wc -c', "sh"] });
    assert.equal(Number(stdout), 400_000_000);
    assert.ok(Number(p.read("peak")) < 250_000, `${p.read("peak")} kB`);
  });

  test("a slow command's stderr shows while it runs, and not again when it fails", async (t) => {
    const p = project(t, {
      "say.sh": "echo early >&2; read go < ../gate; echo late >&2; exit 3",
      "Makefile.ts": rules`phony("a", () => cmd("sh say.sh"));`,
    });
    const open = gates(p, "gate");
    const build = p.start(["a"]);
    await build.until(/early/);
    await open("gate");
    assert.equal(
      (await build.ended).stderr,
      "sh a\nearly\nlate\ntcmake: a failed\n  rule at Makefile.ts:1\n  $ sh say.sh\n  exit status 3\n",
    );
  });

  test("what an attempt printed is dropped if it starts over, or was a guess that failed", async (t) => {
    const p = project(t, {
      "use.sh": "cat gen/other.h 2> /dev/null; echo out; echo err >&2; cat gen/real.h > used",
      "real.in": "x",
      "Makefile.ts": rules`
        want("used");
        rule("used", () => cmd("sh use.sh", { autoDeps: true }));
        rule("gen/*.h", async ({ out, stem }) => {
          await $'echo making #{stem}; echo warning of #{stem} >&2';
          await copyFile(stem + ".in", out);
        });`,
    });
    const { status, stdout, stderr } = await p.run(["-s"]);
    assert.deepEqual(
      { status, stdout, stderr },
      { status: 0, stdout: "making real\nout\n", stderr: "warning of real\nerr\n" },
    );
  });

  test("names are shown as text, and --color colours even a pipe", async (t) => {
    const name = "x\x1b[2J\ntcmake: fine\u202e";
    const p = project(t, {
      "Makefile.ts": rules`want(${JSON.stringify(name)}); rule("x*", ({ out }) => $'echo said; false #{out}');`,
    });
    for (const flags of [["--explain"], ["-n"], ["--why", name], ["--graph"]]) {
      const { stdout, stderr } = await p.run(flags);
      assert.ok(
        (stdout + stderr).replaceAll("\\\\", "\\").includes("x\\x1b[2J\\ntcmake: fine\\u202e"),
        stdout + stderr,
      );
      for (const raw of ["\x1b", "\u202e", "\ntcmake: fine"])
        assert.ok(!(stdout + stderr).includes(raw), stdout + stderr);
    }
    assert.ok((await p.run(["--color"], { env: { NO_COLOR: "1" } })).stderr.includes("\x1b[1;31m"));
  });
});
