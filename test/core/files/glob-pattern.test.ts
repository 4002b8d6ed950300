import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import fc from "fast-check";
import { expandBraces } from "../../../core/files/braces.ts";
import { globMatches, parseGlob } from "../../../core/files/glob-pattern.ts";
import { needs } from "../../support/needs.ts";
import { propertyRuns } from "../../support/property.ts";

const matches = (glob, path, dot = false) =>
  parseGlob(glob, dot, String).some((segments) => globMatches(segments, path));
const stringOf = (units, limits) => fc.string({ unit: fc.constantFrom(...units), ...limits });
const bash = (lines) =>
  execFileSync("bash", { input: lines.join("\n"), encoding: "utf8", env: { LC_ALL: "C.UTF-8" } }).split("\n");

test("wildcards, sets and braces match, and all else is literal", () => {
  const cases = [
    ["src/**/*.c", ["src/a.c", "src/x/y/a.c"], ["a.c", "src/a.cc", "src/.a.c"]],
    ["?.[ch]", ["a.c", "é.h", "😀.c"], ["ab.c", "a.o", "..c"]],
    ["[!a-c]*", ["d", "-"], ["a", "cat"]],
    ["[]a]", ["]", "a"], ["b"]],
    ["app/[id]/*", ["app/[id]/x", "app/i/x"], ["app/id/x"]],
    ["(a|b)+$^\\?", ["(a|b)+$^\\x"], ["a", "(a|b)+$^?"]],
    ["*.{c,h{,pp}}", ["a.c", "a.h", "a.hpp"], ["a.cpp"]],
    ["{08..10}{a..b}", ["08a", "10b"], ["8a"]],
    ["[{]a,b[}]", ["{a,b}"], ["a"]],
    ["${a,b}\u00a0'{c}'", ["$a\u00a0'{c}'"], ["$a'{c}'"]],
    ["{a,b", ["{a,b"], ["a"]],
    ["[z-a]?", [], ["za"]],
    ["a?b", ["a\nb"], ["a/b"]],
  ];
  for (const [glob, yes, no] of cases) {
    for (const path of [...yes, ...no]) assert.equal(matches(glob, path), yes.includes(path), `${glob} on ${path}`);
  }
  assert.ok(matches("*", ".a", true) && matches(".*", ".a"));
});

test("a name matches exactly when it does for bash", needs("bash"), () => {
  const glob = stringOf([..."ab**??é]", "[ab]", "[!a]", "[a-c]", "[]a]", "[^]é]", "[b-]"], {
    minLength: 1,
    maxLength: 5,
  });
  const pairs = fc.sample(fc.tuple(glob, stringOf("aabé]-", { minLength: 1, maxLength: 4 })), propertyRuns(3000));
  const verdicts = bash(pairs.map(([glob, name]) => `case '${name}' in ${glob}) echo true;; *) echo false;; esac`));
  for (const [at, [glob, name]] of pairs.entries())
    assert.equal(`${matches(glob, name)}`, verdicts[at], `${glob} on ${name}`);
});

test("braces expand as they do for bash", needs("bash"), () => {
  const { text } = fc.letrec((tie) => ({
    text: fc
      .array(fc.oneof({ maxDepth: 2 }, tie("plain"), tie("list")), { maxLength: 2 })
      .map((parts) => parts.join("")),
    plain: fc.constantFrom("a", "b.", "/", "-", "{1..3}", "{2..-1}", "{c..a}", "{08..10}", "{1..6..2}"),
    list: fc.array(tie("text"), { minLength: 2, maxLength: 3 }).map((items) => `{${items}}`),
  }));
  const globs = fc.sample(text, propertyRuns(500)).filter((glob) => glob.length < 60);
  const expansions = bash(globs.map((glob) => `echo x${glob}`));
  for (const [at, glob] of globs.entries()) {
    assert.deepEqual(new Set(expandBraces(`x${glob}`)), new Set(expansions[at].split(" ")), glob);
  }
});

test("any text is a glob, or is refused for a limit", () => {
  const units = [..."{{}},,[]!^-*?/\\()|$'\"`+@a1.\n\u00a0😀", "..", "**", "{1..3}", "1e9"];
  fc.assert(
    fc.property(stringOf(units, { maxLength: 24, size: "max" }), (glob) => {
      try {
        assert.ok(expandBraces(glob).length <= 10_000);
        if (glob !== "" && !/\{.*(?:,|\.\.).*\}|^\/|\*\*\//s.test(glob))
          assert.ok(matches(glob, glob), "it finds its own name");
        else matches(glob, "a/1");
      } catch (error) {
        if (!/more than the limit of 10000 globs/.test(error.message)) throw error;
      }
    }),
    propertyRuns(1500),
  );
});

test("braces that would give too much are refused before they are expanded", () => {
  const huge = [
    "{a,b}".repeat(40),
    "{1..999999999}",
    "{999999999..1}",
    "{[}],b}".repeat(40),
    `{${"{a,b}".repeat(40)},`,
  ];
  for (const glob of huge) assert.throws(() => expandBraces(glob), /more than the limit of 10000 globs/);
  assert.throws(() => expandBraces("{".repeat(1e6)), /longer than the limit of 4096 characters/);
  assert.equal(expandBraces("{1..100}-{1..100}").length, 10_000);
  assert.equal(expandBraces("{0..999999..1000}").length, 1000);
  assert.equal(expandBraces(`${"{a,".repeat(1000)}b${"}".repeat(1000)}`).length, 2);
  for (const glob of ["{1e9..1}", "{+1..+99999999}", "{".repeat(2000) + "}".repeat(2000)]) {
    assert.deepEqual(expandBraces(glob), [glob]);
  }
});

test("many stars fail on a long name without trying every split", () => {
  for (const unit of ["*a", "*?", "*[a]"]) assert.equal(matches(`${unit.repeat(60)}*b*`, "a".repeat(255)), false);
  assert.equal(matches(`${"**/a/".repeat(60)}b`, `${"a/".repeat(500)}c`), false);
});
