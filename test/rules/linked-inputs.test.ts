// Symlinks that lead a command to a generated file.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { test } from "node:test";
import { rules } from "../support/project.ts";
import { sharedProject } from "./cache/support.ts";

const USES = {
  "a trace": (name) => `$'sh ${name} > out'.with({ autoDeps: true })`,
  "a depfile": (name) => `$'sh ${name} > out; echo out: ${name} > out.d'.then(() => needDepfile("out.d"))`,
  fileStdin: (name) => `$'sh > out'.with({ fileStdin: "${name}" })`,
  "a program": (name) => `$'./${name} > out'`,
};
const GENERATOR = `rule("gen/tool", { deps: "other" }, ({ out }) => copyFile("source", out));`;

for (const [how, use] of Object.entries(USES)) {
  for (const name of ["file", "folder/tool"]) {
    const checkouts = (t, more) => {
      const { checkout } = sharedProject(t, {
        source: "#!/bin/sh\necho new",
        other: "1",
        "Makefile.ts": rules`want("out"); rule("out", () => ${use(name)}); ${more}`,
      });
      return () => {
        const p = checkout();
        fs.symlinkSync("gen/tool", p.path("file"));
        fs.symlinkSync("gen", p.path("folder"));
        return p;
      };
    };

    test(`${name} in ${how} has not moved because its target was made again`, async (t) => {
      const p = checkouts(t, GENERATOR)();
      await p.build({ targets: ["gen/tool"] });
      p.write("other", "2");
      assert.deepEqual((await p.runs(["gen/tool", "out"])).warnings, []);
      await p.runs([]);
    });

    test(`a new rule for the target of ${name} in ${how} is noticed`, async (t) => {
      const p = checkouts(t, "")();
      p.write("gen/tool", "#!/bin/sh\necho old");
      await p.runs(["out"]);
      p.edit("Makefile.ts", "want(", `${GENERATOR} want(`);
      await p.runs(["gen/tool", "out"]);
      assert.equal(p.read("out"), "new\n");
      p.edit("Makefile.ts", "want(", `phony("another", () => {}); want(`);
      await p.runs([]);
    });

    test(`a rule with ${name} in ${how} is restored before the target is there`, async (t) => {
      const checkout = checkouts(t, GENERATOR);
      const [first, second, third] = [checkout(), checkout(), checkout()];
      await first.shares({ ran: ["gen/tool"] }, { targets: ["gen/tool"] });
      await first.shares({ ran: ["out"] });
      await second.shares({ restored: ["gen/tool", "out"] });
      await second.shares({});
      // The same link to the same file is part of the hit.
      third.write("mine/tool", "#!/bin/sh\necho mine");
      for (const [link, target] of Object.entries({ file: "mine/tool", folder: "mine" })) {
        fs.unlinkSync(third.path(link));
        fs.symlinkSync(target, third.path(link));
      }
      await third.shares({ ran: ["out"] });
      assert.equal(third.read("out"), "mine\n");
    });
  }
}
