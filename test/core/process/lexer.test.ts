import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { HOLE } from "../../../core/process/sh/findings.ts";
import { lex } from "../../../core/process/sh/lexer.ts";
import { fillTemplate } from "../../../core/process/sh/template.ts";
import { needs } from "../../support/needs.ts";
import { propertyRuns, scratch } from "./command-support.ts";

test("the programs are the literal first words of simple commands", () => {
  const cases = {
    "a x | b && c || d; e & f\ng": "a b c d e f g",
    "A=1 B='x y' >out 2>&1 <in a b": "a",
    "if a; then b; elif ! c; then d; else { e; }; fi; while f; do (g); done": "a b c d e f g",
    "for x in y z; do a; done; for x do b; done": "a b",
    "case x in y|z) a;; (w) b ;; esac; c": "a b c",
    'echo "$(a "$(b)")" `c \\`d\\`` ${X:-$(e)} $((1 + $(f)))': "a b c d e f",
    "a <<E; b\nnot $(c)\nE\nd <<'E'\n$(not)\nE": "a b c d",
    "f() { a; }; f; cd x; exec b; command c; command -v not": "a b c",
    "$CC x; \"$CC\"; ./*.sh; ~/x; './my tool'; \\a": "./my tool a",
    "a \\\n not # not; not\nb#c": "a b#c",
  };
  for (const [text, programs] of Object.entries(cases)) assert.equal([...lex(text).programs].join(" "), programs, text);
});

test("the variables are those that the text would expand", () => {
  const cases = {
    'a $A ${B} "$C.x" ${D:-$E} ${#F} $1 $? $$': "A B C D E F",
    "a '$NO' \\$NO \"\\$NO\" # $NO": "",
    "a $((A + $B * 0x1f)) $(b $C) `c $D` \"${E:-'$F'}\"": "A B C D E F",
    "a <<E >$A\n$B \\$NO '$C'\nE\nb <<\\E\n$NO\nE": "A B C",
  };
  for (const [text, names] of Object.entries(cases)) assert.equal([...lex(text).variables].join(" "), names, text);
});

test("only a | between commands is a pipeline", () => {
  for (const text of ["a | b", "a $(b|c)", "a `b|c`"]) assert.equal(lex(text).pipeline, true, text);
  for (const text of ["a || b", "a '|' \\|", "a >| b", "case a in b|c) d;; esac", "a $((1|2))"]) {
    assert.equal(lex(text).pipeline, false, text);
  }
});

test("no shell is needed for one simple command of literal words, and for nothing else", () => {
  assert.deepEqual(lex(`\n cc -DA=1 'a b'"\\"\\c" '' a~ \\\n x\\ y # note\n`).argv, [
    "cc",
    "-DA=1",
    'a b"\\c',
    "",
    "a~",
    "x y",
  ]);
  const needingOne = [
    "",
    "# a",
    "a; b",
    "a\nb",
    "a &",
    "a >b",
    "a $B",
    "a `b`",
    "a *",
    "a ?",
    "a [b]",
    "a ~",
    "a {b,c}",
  ];
  for (const text of [...needingOne, "A=1 a", "cd a", "'echo' a", "! a", "(a)", "a()", "a 'b", "exec a", "''"]) {
    assert.equal(lex(text).argv, undefined, text);
  }
});

const fragments = [
  ...`'"\`\\$(){}[]<>|&;#~*=!-2 \t\n`,
  ...["$(", "$((", "))", "${A", "${A:-", "$A", "$'", "<<E", "<<-'E'", "\nE\n", "\\\n", ">&", ";;", " ", " ", "a", "é"],
  ...["case a in ", "a) ", " esac", "if ", "for a ", "do ", "f() ", ": ", ": "],
];
const soup = (...more) => fc.string({ unit: fc.constantFrom(...fragments, ...more), maxLength: 25, size: "max" });

test("any text is lexed to its end, with every hole accounted for", () => {
  const accounted = (text) => assert.equal(lex(text).holes.length, text.split(HOLE).length - 1);
  fc.assert(
    fc.property(fc.oneof(soup(HOLE, HOLE, HOLE), fc.string({ unit: "binary-ascii" })), accounted),
    propertyRuns(10_000),
  );
  for (const opening of ["$(", '"${A:-', "$((", "(", "'", "a <<E\n$(", "case a in a) ", "a[", "\\\n"]) {
    accounted(opening.repeat(30_000) + HOLE);
  }
});

test("the words of a line that needs no shell are those that a shell would pass", () => {
  const tails = fc.sample(
    fc.string({ unit: fc.constantFrom(..."'\"\\ \t#~=!]}a", "\\\n", "\\$", "\\`") }),
    propertyRuns(2000),
  );
  for (let start = 0; start < tails.length; start += 500) {
    const lines = tails.slice(start, start + 500).flatMap((tail) => (lex(`show ${tail}`).argv ? `show ${tail}` : []));
    const script = `show() { printf '%s\\0' show "$@"; }; for line; do eval "$line"; done`;
    const { stdout } = spawnSync("sh", ["-c", script, "sh", ...lines], { encoding: "utf8" });
    assert.deepEqual(stdout.split("\0"), [...lines.flatMap((line) => lex(line).argv), ""]);
  }
});

for (const shell of ["dash", "bash"]) {
  test(`whatever the text around it, ${shell} never runs a value that was accepted`, needs(shell), (t) => {
    const cwd = scratch(t);
    const mark = "$(: >RAN)";
    const values = [
      mark,
      `'${mark}'`,
      `"${mark}"`,
      `\\'${mark}\\"`,
      "`: >RAN`",
      "\n: >RAN\n",
      `\nE\n${mark}`,
      ");: >RAN;(",
      `}${mark}`,
    ];
    const balanced = fc.letrec((tie) => ({
      text: fc
        .array(fc.oneof(fc.constantFrom(...fragments, "§", "§", "§", "§", "§"), tie("nested")), { maxLength: 3 })
        .map((parts) => parts.join("")),
      nested: fc
        .tuple(
          fc.constantFrom(
            "'…'",
            '"…"',
            "$(: …)",
            "`: …`",
            "${A:-…}",
            " <<E\n…\nE\n: ",
            "$(case a in a) : …;; esac)",
            " #…\n: ",
          ),
          tie("text"),
        )
        .map(([frame, inside]) => frame.split("…").join(inside)),
    })).text;
    const samples = fc.sample(fc.tuple(balanced, fc.constantFrom(...values)), propertyRuns(3000));
    const scripts = samples.flatMap(([text, value]) => {
      // The loose fragments may spell a redirection, which must stay in the scratch folder.
      const raw = `: ${text}`.split("§");
      try {
        return raw.length > 1 && !text.includes("~") ? fillTemplate({ raw }, Array(raw.length).fill(value)) : [];
      } catch (error) {
        assert.match(error.message, /cannot be kept literal|Only a whole number/);
        return [];
      }
    });
    assert.ok(scripts.length > samples.length / 50);
    for (let start = 0; start < scripts.length; start += 500) {
      const loop = `for script; do (eval "$script"; wait) >/dev/null 2>&1; if [ -e RAN ]; then printf %s "$script"; exit; fi; done`;
      const args = ["-c", loop, shell, ...scripts.slice(start, start + 500)];
      assert.equal(spawnSync(shell, args, { cwd, encoding: "utf8", env: { PATH: process.env.PATH } }).stdout, "");
    }
    assert.ok(!readdirSync(cwd).includes("RAN"));
  });
}
