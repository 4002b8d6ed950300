// Files as editors and shells save them.
import assert from "node:assert/strict";
import { test } from "node:test";
import { ENCODINGS } from "../support/encodings.ts";
import { project, rules } from "../support/project.ts";

const FILES = {
  "Makefile.ts": `#!/usr/bin/env tcmake\n${rules`
    import { greeting } from "./greeting.ts";
    import data from "./data.json";
    want("out");
    rule("out", async ({ out }) => {
      const names = await readLines("list");
      await needDepfile("headers.d");
      await $'echo #{greeting} #{data.name} #{names} \
        #{import.meta.url.slice(-11)} > #{out}
      echo süß >> #{out}';
    });`}\n`,
  "greeting.ts": "// Grüße\nexport const greeting = `grüß\ndich`;\n",
  "data.json": '{\n  "name": "café"\n}\n',
  list: "é.c\nwith space.c\n",
  "headers.d": "out: é.h \\\n with\\ space.h\n",
};
const OUT = "grüß\ndich café é.c with space.c Makefile.ts\nsüß\n";

const FORMS = {
  ...ENCODINGS,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "mixed line ends": (text) => text.replace("\n", "\r\n"),
  "no final newline": (text) => text.trimEnd(),
  "PowerShell's UTF-16 with CRLF": (text) => ENCODINGS["UTF-16LE"](text.replaceAll("\n", "\r\n")),
};

const withHeaders = (t, files) => project(t, { ...FILES, "é.h": "", "with space.h": "", ...files });

for (const [form, save] of Object.entries(FORMS)) {
  test(`build files, imports, lists and depfiles give the same result with ${form}`, async (t) => {
    const p = withHeaders(t, Object.fromEntries(Object.entries(FILES).map(([name, text]) => [name, save(text)])));
    await p.build();
    assert.equal(p.read("out"), OUT);
    p.write("Makefile.ts", FILES["Makefile.ts"]);
    await p.runs([]);
    p.write("with space.h", "changed");
    await p.runs(["out"]);
  });
}

test("a file in Latin-1 is named, with the line and the remedy", async (t) => {
  for (const [name, text] of Object.entries(FILES)) {
    const { message } = await withHeaders(t, { [name]: Buffer.from(text, "latin1") }).fail();
    const line = text.split("\n").findIndex((line) => /[éü]/.test(line)) + 1;
    assert.match(
      message,
      new RegExp(`${name} is not valid UTF-8 at line ${line}: it may be Latin-1.*Save it as UTF-8`),
    );
    assert.doesNotMatch(message, /tcmake\.cjs/);
  }
});

test("a tsconfig.json in UTF-16 is named", async (t) => {
  const p = withHeaders(t, { "tsconfig.json": ENCODINGS["UTF-16LE"]("{}") });
  assert.match((await p.fail()).message, /tsconfig\.json is UTF-16.*Save it as UTF-8/);
});

test("a syntax error has the same line and column in every form", async (t) => {
  for (const [form, save] of Object.entries(FORMS)) {
    const p = project(t, { "Makefile.ts": save('// é\nconst a = 1;\nconst é = "é" oops;\n') });
    assert.match((await p.fail()).message, /^Makefile\.ts:3:15: Expected ";"/, form);
  }
});

test("blanks in a list of dependencies are pointed out", async (t) => {
  const p = project(t, {
    "a.c": "",
    "Makefile.ts": rules`want("x"); phony("x", async () => need(await readLines("list")));`,
  });
  for (const [list, message] of [
    ["a.c \n", /No rule makes "a\.c ".*starts or ends with a blank/],
    ["a.c\n  \n", /No rule makes " {2}".*starts or ends with a blank/],
    ["a.c\n\n", /A path is empty.*blank lines of a list/],
  ]) {
    p.write("list", list);
    assert.match((await p.fail()).message, message);
  }
});
