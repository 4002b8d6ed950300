import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { $, cmd, command, Exit, within } from "../../../dist/index.js";
import { and, is, not, or, script } from "../../../dist/script.js";
import { cat, grep, head } from "../../../dist/shell.js";
import { project } from "../../support/project.ts";
import { assertPassesShellcheck, needsShells, runIn, SHELLS } from "../../support/shells.ts";

/** Each run is `{ args, stdout, stderr, status, … }`, and has to hold in every shell. */
function check(t, build, runs, files = {}) {
  const text = script(build);
  for (const shell of SHELLS) {
    for (const { args = [], env = {}, input = "", stdout = "", stderr = /^$/, status = 0 } of runs) {
      const p = project(t, { ...files, "../it.sh": text });
      const result = runIn(shell, ["../it.sh", ...args], {
        cwd: p.dir,
        env: { PATH: process.env.PATH, ...env },
        input,
      });
      const where = `${shell[0]} with ${JSON.stringify(args)}: ${result.stderr}`;
      assert.deepEqual({ where, stdout: result.stdout, status: result.status }, { where, stdout, status });
      assert.match(result.stderr, stderr, where);
    }
  }
  assertPassesShellcheck(text);
}

describe("in dash, bash, busybox, mksh and zsh, and under shellcheck", needsShells, () => {
  const awkward = [
    "",
    "a  b",
    "it's",
    '"q"',
    "$(echo x) `echo y` $HOME",
    "*",
    "-n",
    "a\\nb\\",
    "l1\nl2",
    "~",
    "{a,b}",
    "!é",
    "=ls",
  ];

  test("text stays text, whether it is known now or only when the script runs", (t) => {
    const build = (s) => {
      const show = (value) => {
        s.print(value);
        s.run(command("printf", ["%s\\n", `<${value}>x[1]:h`]));
        s.run($`printf '%s\n' ${value} "d${value}" 's${value}' | cat; cat <<EOF
h${value}
EOF`);
        s.run(cmd("printenv V", { addEnv: { V: value } }));
        s.run(cmd("cat", { stdin: `${value}\n` }));
      };
      s.for("item", s.rest, show);
      s.for("item", awkward, (item) => s.print(item));
      for (const literal of awkward) s.print(`${s.let("copy", literal)}${literal}`);
    };
    const lines = [
      ...awkward.flatMap((v) => [v, `<${v}>x[1]:h`, v, `d${v}`, `s${v}`, `h${v}`, v, v]),
      ...awkward,
      ...awkward.map((v) => v + v),
    ];
    check(t, build, [{ args: awkward, stdout: `${lines.join("\n")}\n` }], { file: "" });
  });

  test("arguments and the environment", (t) => {
    const build = (s) => {
      const [path, status] = [s.argument("path"), s.argument("status", "the default")];
      s.export("BOTH", `${s.env("NEEDED")}/${s.env("SPARE", "none")}`);
      s.run(command("printf", ["%s|", path, status, s.argumentCount(), ...s.rest]));
      s.run(cmd("printenv BOTH"));
    };
    check(t, build, [
      { args: ["a"], env: { NEEDED: "" }, stdout: "a|the default|0|/none\n" },
      { args: ["a", "", "c d", "e"], env: { NEEDED: "n", SPARE: "" }, stdout: "a||2|c d|e|n/\n" },
      { status: 2, stderr: /^it.sh: missing argument: path\n$/ },
      { args: ["a"], status: 1, stderr: /NEEDED is not set/ },
    ]);
  });

  test("tests, if and case", (t) => {
    const build = (s) => {
      s.for("x", s.rest, (x) => {
        s.if(and(is.file(x), not(is.executable(x)), is.readable(x), is.writable(x), not(is.symlink(x))), () =>
          s.print("data"),
        )
          .elseIf(or(is.dir(x), is.empty(x)), () => s.print("folder or nothing"))
          .elseIf(not(not(is.present(x))), () => s.print("program"))
          .elseIf(or(is.equal(x, "-f"), and(is.like(x, "[0-9]*", "?"), not(is.equal(x, "!")))), () => s.print("short"))
          .elseIf(command("grep", ["-qxF", "-e", x, "data"]), () => s.print("listed"))
          .else(() =>
            s.case(
              x,
              [["*.c", "a b*"], () => s.print("source")],
              ["esac", () => {}],
              [`(${x})`, () => s.print("never")],
              ["*", () => s.print("other")],
            ),
          );
      });
    };
    const args = ["data", ".", "", "tool", "-f", "42", "word", "m.c", "a bc", "esac", "!"];
    const stdout = "data\nfolder or nothing\nfolder or nothing\nprogram\nshort\nshort\nlisted\nsource\nsource\nother\n";
    check(t, build, [{ args, stdout }], { data: "word\n", tool: "#!/bin/sh\n" });
  });

  test("loops keep what they set, and leave stdin to their commands", (t) => {
    const build = (s) => {
      const count = s.let("count", 0);
      s.forLines("line", cat("list").pipe(grep("#", { invert: true })), (line) => {
        s.set(count, s.calc`${count} + 1`);
        s.if(is.empty(line), () => s.continue());
        s.forLines("part", command("basename", ["x"]), (part) => s.print(`${line}|${part}`));
        s.run(cmd("cat"));
      });
      s.forLines("line", cmd("true"), (line) => s.print(`none ${line}`));
      s.forFiles("file", `${s.let("folder", "a *")}/*.c`, (file) => s.print(file));
      s.forFiles("file", "*.none", (file) => s.print(file));
      s.while(is.less(count, 5), () => s.set(count, s.calc`${count} + 1`));
      s.while(true, () => s.break());
      s.print(count);
    };
    const files = { list: " a\\b \n\n# no\nEND\n", "a */x y.c": "", "a b/z.c": "" };
    check(t, build, [{ input: "typed\n", stdout: " a\\b |x\ntyped\nEND|x\na */x y.c\n5\n" }], files);
  });

  test("arithmetic takes only numbers", (t) => {
    const build = (s) => {
      const [a, b] = ["a", "b"].map((name) => s.integer(name, s.argument(`${name}_text`)));
      s.print(`${s.calc`(${a} + 1) * 2 - ${-1}`} ${s.calc`${a} / ${b}`} ${s.calc`${a} > ${b} ? 1 << 3 : ${a} % ${b}`}`);
      s.if(and(is.atLeast(a, b), is.greater(a, 9), is.atMost(b, 3)), () => s.exit(b));
    };
    check(t, build, [
      { args: [" 010 ", "+3"], stdout: "23 3 8\n", status: 3 },
      { args: ["-07", "2"], stdout: "-11 -3 -1\n" },
      { args: ["-0", "1"], stdout: "3 0 0\n" },
      ...["", "1 2", "x[$(echo ran >&2)]", "1.5", "--1"].map((text) => ({
        args: [text, "1"],
        status: 1,
        stderr: /^it.sh: not a whole number: .*\n$/,
      })),
    ]);
    const divide = script((s) => {
      s.print(s.calc`1 / ${s.argumentCount()}`);
      s.print("went on");
    });
    for (const shell of SHELLS) {
      const { status, stdout } = runIn(shell, ["it.sh"], { cwd: project(t, { "it.sh": divide }).dir });
      assert.deepEqual([shell, status === 0, stdout], [shell, false, ""]);
    }
  });

  test("functions can be run, captured, piped and asked, and hide no program or variable", (t) => {
    const build = (s) => {
      const name = s.let("name", "outer");
      const echo = s.function("echo", ["name", "times"], (inner, times) => s.run(command("echo", [inner, times])));
      const isShort = s.function("is_short", ["name"], (inner) => s.return(is.like(inner, "?")));
      s.run(echo("a", 2));
      s.print(s.capture("loud", echo(name, 1).pipe(cmd("tr [:lower:] [:upper:]")).pipe(head(1))));
      s.if(and(isShort("x"), not(isShort(name))), () => s.print(name));
    };
    check(t, build, [{ stdout: "a 2\nOUTER 1\nouter\n" }]);
  });

  test("redirection, and options that hold values", (t) => {
    const build = (s) => {
      const folder = s.capture("folder", cmd("pwd", { cwd: "a b" }));
      const log = `${folder}/log`;
      s.redirect({ fileStdout: log, fileStderr: log }, () => {
        s.print("out");
        s.warn("error");
      });
      s.redirect({ fileStdin: "input", fileStdout: log, append: true }, () => s.run(cmd("cat")));
      s.run(cmd("tool", { addPath: { before: [folder] }, fileStdout: log, append: true }));
      within({ cwd: folder }, () => s.run(cmd("cat log")));
      s.cd(folder);
      s.run(cmd("ls"));
    };
    check(t, build, [{ stdout: "out\nerror\nin\ntool\nlog\ntool\n" }], {
      input: "in\n",
      "a b/tool": "#!/bin/sh\necho tool",
    });
  });

  test("a failure stops the whole script, wherever it happens", (t) => {
    const bad = $`sh -c ${"exit 7"}`;
    const places = {
      command: (s) => s.run(bad),
      "first stage": (s) => s.run(bad.pipe(cmd("cat"))),
      "shell text": (s) => s.run($`sh -c ${"exit 7"} | cat; echo went on`),
      capture: (s) => s.print(s.capture("x", bad)),
      lines: (s) => s.forLines("x", bad, (x) => s.print(x)),
      condition: (s) => s.if(not(bad), () => s.print("went on")),
      redirected: (s) => s.redirect({ fileStdout: "log" }, () => s.run(bad)),
      "asked function": (s, { broken }) => s.while(or(broken(), is.dir(".")), () => s.break()),
      "captured function": (s, { failing }) => s.print(s.capture("x", failing())),
      "piped function": (s, { failing }) => s.run(failing().pipe(cmd("cat"))),
    };
    const build = (s) => {
      const broken = s.function("broken", [], () => {
        s.run(bad);
        s.print("went on");
      });
      const failing = s.function("failing", [], () => s.fail("no good", 7));
      s.case(
        s.argument("place"),
        ...Object.entries(places).map(([name, add]) => [name, () => add(s, { broken, failing })]),
        [
          "allowed",
          () => {
            s.run(bad.with({ expect: [7] }));
            s.run(bad.with(Exit));
            s.if(not(is.successful(bad)), () => s.print("failed"));
          },
        ],
        ["unwritable", () => s.redirect({ fileStdout: "no/log" }, () => s.print("x"))],
      );
      s.print("end");
    };
    const stops = Object.keys(places).map((name) => ({ args: [name], status: 7, stderr: /^(it.sh: no good\n)?$/ }));
    check(t, build, [...stops, { args: ["allowed"], stdout: "failed\nend\n" }]);
    for (const shell of SHELLS) {
      const { status, stdout } = runIn(shell, ["it.sh", "unwritable"], {
        cwd: project(t, { "it.sh": script(build) }).dir,
      });
      assert.deepEqual([shell, status === 0, stdout], [shell, false, ""]);
    }
  });
});

test("a script reads as if written by hand", () => {
  const text = script((s) => {
    const prefix = s.argument("prefix", "/usr/local");
    s.comment("Install each program.");
    s.forFiles("file", "bin/*", (file) => s.if(is.executable(file), () => s.run($`cp ${file} ${prefix}/bin`)));
  });
  const expected = `
if [ $# -gt 0 ]; then prefix=$1; shift; else prefix='/usr/local'; fi
# Install each program.
for file in bin/*; do
  [ -e "$file" ] || [ -h "$file" ] || continue
  if [ -x "$file" ]; then
    cp "$file" "$prefix/bin" || exit
  fi
done
`;
  assert.equal(text.slice(-expected.length), expected);
});

test("what could not work is refused while the script is built", () => {
  let stranger;
  script((s) => {
    stranger = s.let("stranger", "");
  });
  const mistakes = [
    [(s) => s.let("PATH", ""), /start in lower case/],
    [(s) => s.export("A B", ""), /cannot be the name/],
    [(s) => s.print(s.let("x", "").toUpperCase()), /cut up, changed or encoded/],
    [(s) => s.print(s.let("x", "").slice(1)), /cut up, changed or encoded/],
    [(s) => s.print(stranger), /belongs to another script/],
    [(s) => s.print(undefined), /must be a string/],
    [(s) => s.print(`x${s.rest}`), /must stand alone/],
    [(s) => s.calc`${s.let("x", "1")} + 1`, /Turn text into one with integer/],
    [(s) => s.set(s.let("x", 0), "text"), /Turn text into one with integer/],
    [(s) => s.calc`x = 010`, /calc takes whole numbers/],
    [(s) => s.break(), /only in a loop/],
    [(s) => s.return(), /only in a function/],
    [(s) => s.run("ls"), /takes a Command/],
    [(s) => s.if(is.dir("."), () => cmd("ls")), /given to run/],
    [async () => {}, /cannot be async/],
    [(s) => s.run(cmd("ls").pipe((lines) => lines)), /line filter/],
    [(s) => s.run(command("echo", [s.let("x", "")], { ssh: "localhost" })), /over ssh/],
    [(s) => s.function("f", [], () => s.argument("x")), /cannot be reached from a function/],
    [(s) => s.function("f", ["x"], () => {})(), /takes 1 values/],
    [
      (s) =>
        s.run(
          s
            .function("f", [], () => {})()
            .with({ timeoutMs: 1 }),
        ),
      /takes only the options/,
    ],
    [
      (s) =>
        s.if(
          s
            .function("f", [], () => {})()
            .pipe(cmd("cat")),
          () => {},
        ),
      /would be lost/,
    ],
    [(s) => [s.if(is.dir("."), () => {}), s.print("")][0].else(() => {}), /straight after/],
  ];
  for (const [build, message] of mistakes) assert.throws(() => script(build), message);
});
