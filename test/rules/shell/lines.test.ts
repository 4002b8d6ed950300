import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { test } from "node:test";
import { $, cmd, within } from "../../../dist/index.js";
import { cat, editInPlace, grep, head, sed, tee } from "../../../dist/shell.js";
import { inFolder } from "./support.ts";

test(
  "files flow through the filters, relative to the scope",
  inFolder({ "d/a": "x=1\r\n# no\n", "d/-b": "y=2\nz=3" }, async (p) => {
    const pipeline = cat("a", ["-b"])
      .pipe(tee("-all"))
      .pipe(grep("#", { invert: true }))
      .pipe(sed(/(\w)=(\d)/, "$2:$1"));
    assert.equal(await within({ cwd: "d" }, () => pipeline.text()), "1:x\n2:y\n3:z");
    assert.equal(p.read("d/-all"), "x=1\r\n# no\ny=2\nz=3");
    await $`echo more`.pipe(tee("d/-all", { append: true })).text();
    assert.match(p.read("d/-all"), /z=3more\n$/);
    await assert.rejects(cat("gone").text(), /gone/);
  }),
);

test("head stops a source that never ends, and no match is no failure", async () => {
  assert.equal(await cmd("yes").pipe(head(2)).text(), "y\ny");
  assert.equal(await cmd("yes").pipe(head(0)).text(), "");
  assert.equal(await $`echo a`.pipe(grep("b")).text(), "");
});

test("a text is taken literally, and a RegExp keeps no state between lines", async () => {
  const source = cmd("cat", { stdin: "a.a\naba\na.a\n" });
  assert.equal(await source.pipe(sed("a", "$&")).text(), "$&.$&\n$&b$&\n$&.$&");
  assert.equal(await source.pipe(grep("a.")).text(), "a.a\na.a");
  assert.equal(await source.pipe(grep(/a/g)).pipe(sed(/a/y, "-")).text(), "-.a\n-ba\n-.a");
});

test("a filter's shell text does what the filter does", async () => {
  const stdin = "VERSION = 1.20\n  a/b\\c & d\né {x} [y] a+b\n\nfoo(bar)|$HOME^\naaa\tz\n";
  const filters = [
    ...["a/b\\c", "", "[y]", "|$", "é", /^\s+a|z$/, /\d{2}$/, /(a|o)+\(/, /^$/].flatMap((each) => [
      grep(each),
      grep(each, { invert: true }),
    ]),
    ...["a/b\\c", "{x}", ".", "^", "(bar)|$", "é"].map((each) => sed(each, "<&\\1/$1\n>")),
    sed(/^(\w+) = (\d+)\.(\d+)$/, "$3 $2 $1 $$ $& & \\"),
    sed(/[a-c]+/g, "_"),
    sed(/[^ ]+ /, ""),
    sed(/.*\//, ""),
    sed(/^/, "> "),
    sed(/a{2}\t?/, "é"),
    head(2),
  ];
  for (const filter of filters) {
    const pipeline = cmd("cat", { stdin }).pipe(filter);
    const printed = execFileSync("sh", ["-c", pipeline.toShell()], { encoding: "utf8" });
    assert.equal(printed.replace(/\n$/, ""), await pipeline.text(), String(pipeline));
  }
});

test("a pattern that sed would read otherwise has no shell text", () => {
  const patterns = [/a|ab/, /a+?/, /a(?=b)/, /\bx/, /^.$/, /x/i, /x*/g, /(a)\1/, /[^a]/, /é?/, /(ab)?/];
  for (const pattern of patterns)
    assert.throws(() => cmd("cat").pipe(sed(pattern, "")).toShell(), /cannot be written/, String(pattern));
  assert.throws(() => cmd("cat").pipe(sed(/a/, "$1")).toShell(), /cannot be written/);
});

test(
  "an edit in place changes nothing but the lines",
  inFolder({}, async (p) => {
    for (const text of ["a\nb\n", "a\nb", "\uFEFFa\r\nb\r\n", "a\r\nb\n", "a"]) {
      p.write("file", text);
      await editInPlace("file", sed(/^a/, "A"));
      assert.equal(p.read("file"), text.replace("a", "A"));
    }
    p.write("tool", "#!/bin/sh\nold\n# note\n");
    fs.symlinkSync("tool", p.path("link"));
    const before = fs.statSync(p.path("tool"));
    await editInPlace("link", grep("# ", { invert: true }), sed("old", "new"));
    const after = fs.statSync(p.path("tool"));
    assert.deepEqual(
      [p.read("tool"), after.mode, fs.readlinkSync(p.path("link"))],
      ["#!/bin/sh\nnew\n", before.mode, "tool"],
    );
    assert.notEqual(after.ino, before.ino, "it is replaced in one step");
  }),
);

test(
  "a file is left alone if nothing changes, a filter throws, or it is no UTF-8",
  inFolder({ file: "a\nb\n", latin: Buffer.from([0xe9]) }, async (p) => {
    const stamp = () =>
      ["file", "latin"]
        .map((path) => fs.statSync(p.path(path), { bigint: true }))
        .map(({ ino, ctimeNs }) => [ino, ctimeNs]);
    const before = stamp();
    await editInPlace("file", sed("z", "y"));
    async function* broken() {
      yield "half";
      throw new Error("broken");
    }
    await assert.rejects(editInPlace("file", broken), /broken/);
    await assert.rejects(editInPlace("latin", head()), /latin: is not UTF-8/);
    assert.deepEqual(stamp(), before);
    assert.deepEqual(fs.readdirSync(p.dir), ["file", "latin"]);
  }),
);
