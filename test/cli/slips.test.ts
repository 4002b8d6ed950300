import assert from "node:assert/strict";
import { test } from "node:test";
import { project, rules } from "../support/project.ts";

/** Builds all the targets in one run, and checks what each one's failure says. */
async function assertAdvice(t, declarations, expectations) {
  const p = project(t, { "a.c": "", "b.c": "", "Makefile.ts": rules`${declarations}` });
  const { stderr } = await p.run(["-k", ...Object.keys(expectations)]);
  const failures = stderr.split(/^tcmake: /m);
  for (const [target, expected] of Object.entries(expectations))
    assert.match(failures.find((text) => text.startsWith(`${target} `)) ?? stderr, expected, target);
}

test("a failed command that looks like a usual slip comes with advice, and any other without", (t) =>
  assertAdvice(
    t,
    `rule("automatic", () => $'cp a.c $@');
     rule("variable", () => $'$(CC) --version');
     rule("quiet", () => $'@echo');
     rule("flags", () => $'cc #{"-O2 -Wall"} -c a.c');
     rule("wildcard", () => $'cat #{"*.c"}');
     rule("empty", () => $'cat #{""}');
     rule("tree/", ({ out }) => $'cp a.c #{out}/a.c');
     rule("innocent", () => $'false "$@" #{"$<"} #{"*.c"} #{""}');`,
    {
      automatic: /make's \$@/,
      variable: /getEnv\("CC"\)/,
      quiet: /@ is not needed/,
      flags: /'-O2 -Wall' was passed as one argument/,
      wildcard: /await glob\("\*\.c"\)/,
      empty: /use \[\]/,
      tree: /create that directory itself/,
      innocent: /exit status 1\n(?! )/,
    },
  ));

test("a name that nothing provides comes with a guess at what was meant", (t) =>
  assertAdvice(t, `for (const output of ["percent/%.o", "flat/*.o"]) rule(output, () => {});`, {
    "percent/a.o": /the wildcard is \*/,
    "flat/deep/a.o": /flat\/\*\*\/\*\.o would match/,
    "src/%.c": /give deps a function/,
    "a.c b.c": /keep several in an array/,
    clean: /write --clean/,
    all: /--list shows the targets/,
  }));

test("a rule that leaves its output unmade is told what it lacks", (t) =>
  assertAdvice(
    t,
    `rule("text", () => "touch text");
     rule("elsewhere", () => $'touch other');
     rule("tree/", () => $'true');
     rule("mapped", () => mapPaths("a.c", "%.c", "%.o"));`,
    {
      text: /It ran no command/,
      elsewhere: /write to out/,
      tree: /create the directory/,
      mapped: /not %: write \*\.c/,
    },
  ));

test("rules that nothing asks for are pointed out, unless the top level needs them", async (t) => {
  const p = project(t, { "Makefile.ts": rules`rule("out", ({ out }) => writeText(out, ""));` });
  assert.match((await p.run()).stderr, /nothing is wanted/);
  p.write("Makefile.ts", `${p.read("Makefile.ts")} await need("out");`);
  await p.build();
  assert.equal((await p.run()).stderr, "");
});

test("a promise in a name or a command is put down to a missing await", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`const later = async () => "a";
      rule("name", () => need(later() + ".c"));
      rule("command", () => $'cat #{later() + ".c"}');
      rule("innocent", () => $'false');`,
  });
  for (const target of ["name", "command", "innocent"]) {
    const { status, stderr } = await p.run([target]);
    assert.deepEqual([status, stderr.includes("Put await before")], [1, target !== "innocent"], stderr);
  }
});

test("a pattern that is taken for a name is built as that, with a pointer to glob", async (t) => {
  const p = project(t, { "Makefile.ts": rules`rule("build/**/*.o", ({ out }) => writeText(out, ""));` });
  for (const name of ["build/*.o", "build/**/*.o", "build/*/a.o", "build/a*b.o"]) {
    const { warnings } = await p.runs([name], { targets: [name] });
    assert.ok(p.has(name));
    assert.equal(/names are literal.*glob\(\)/.test(warnings.join()), name !== "build/a*b.o", name);
  }
});
