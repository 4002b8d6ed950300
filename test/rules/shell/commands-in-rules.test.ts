import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { describe, test } from "node:test";
import { findProgram, needs } from "../../support/needs.ts";
import { project } from "../../support/project.ts";
import { shellRules } from "./support.ts";

describe("one job slot never deadlocks", { timeout: 120_000 }, () => {
  const actions = {
    "a command inside a loop over lines": `for await (const line of cmd("seq 3").lines()) text += await cmd("echo", line).text();`,
    "a loop over lines inside another": `for await (const a of cmd("seq 3").lines()) for await (const b of cmd("echo", a).lines()) text += await cmd("echo", b).text();`,
    "a need inside a loop over lines": `for await (const line of cmd("seq 3").lines()) text += await readText(line + ".n");`,
    "a command and a need inside a line filter": `text = await cmd("seq 3").pipe(async function* (lines) {
      for await (const line of lines) yield await cmd("echo", await readText(line + ".n")).text(); }).pipe(cmd("tr -d", ["\\n"])).text();`,
    "a command inside a loop over a filtered stream": `for await (const line of cmd("seq 999999").pipe(head(3)).lines()) text += await cmd("echo", line).pipe(grep("")).text();`,
    "a command inside a loop over find": `for await (const path of find("in")) text += await cat(path).text();`,
    "a command inside an edit in place": `await touch(out); await editInPlace(out, async function* () { yield await cmd("echo 123").text(); }); text = (await readText(out)).trim();`,
    "a test against a spawned server": `
      command("node", ["-e", "require('http').createServer((q, r) => r.end('123')).listen(0, '127.0.0.1', function () { require('fs').writeFileSync('port', String(this.address().port)) })"]).spawn();
      const port = await cmd("cat port").text();
      text = await command("node", ["-e", "fetch('http://127.0.0.1:" + port + "').then((r) => r.text()).then(console.log)"]).text();`,
  };
  for (const [name, action] of Object.entries(actions)) {
    test(name, async (t) => {
      const p = project(t, {
        "in/a": "1",
        "in/b": "23",
        "Makefile.ts": `${shellRules`
          want("out");
          rule("*.n", ({ out, stem }) => $'printf %s #{stem} >#{out}');`}
          rule("out", async ({ out }) => { let text = ""; ${action}\n await writeText(out, text); });`,
      });
      execFileSync("mkfifo", [p.path("port")]);
      await p.build({ jobs: 1 });
      assert.equal(p.read("out"), "123");
    });
  }
});

test("a pipeline in a scope depends on each stage's program and input, and the next action starts outside the scope", async (t) => {
  const p = project(t, {
    "web/in": "b\na\n",
    "web/bin/mark": '#!/bin/sh\nsed "s/^/$MARK/"',
    "Makefile.ts": shellRules`
      want("web/out");
      rule("where", ({ out }) => $'echo "$(pwd -P) [$MARK]" >#{out}');
      rule("web/out", () => within({ cwd: "web", addEnv: { MARK: "+" }, addPath: { before: ["web/bin"] } }, async () => {
        await need("where");
        await cat("in").pipe(cmd("sort")).pipe(cmd("mark")).with({ fileStdout: "out" });
      }));`,
  });
  await p.runs(["web/out", "where"]);
  assert.deepEqual([p.read("web/out"), p.read("where")], ["+a\n+b\n", `${p.dir} []\n`]);
  await p.runs([]);
  for (const change of [
    () => p.write("web/in", "c\n"),
    () => p.edit("web/bin/mark", "^", "\\$"),
    () => p.edit("Makefile.ts", '"+"', '"-"'),
  ]) {
    change();
    await p.runs(["web/out"]);
  }
  assert.equal(p.read("web/out"), "c-\n");
  p.write("web/bin/sort", "#!/bin/sh\necho broken >&2; exit 3");
  assert.equal((await p.fail()).failures[0].error.exit, 3);
  assert.ok(!p.has("web/out"));
});

test("a container's image is an input of its rule", needs("podman", "runc", "busybox", "tar"), async (t) => {
  const p = project(t);
  const engine = [
    "--root",
    p.path("../root"),
    "--runroot",
    p.path("../run"),
    "--runtime",
    "runc",
    "--storage-driver=vfs",
  ];
  const limits = ["--ulimit", "nofile=1024:1024", "--ulimit", "nproc=1024:1024"];
  const container = { image: "localhost/tools", options: [...engine, "--pull=never", "--network=none", ...limits] };
  const makeImage = (mark) => {
    p.write("../image/mark", mark);
    fs.copyFileSync(findProgram("busybox"), p.path("../image/cp"));
    execFileSync("tar", ["-cf", p.path("../image.tar"), "-C", p.path("../image"), "."]);
    execFileSync("podman", [...engine, "import", p.path("../image.tar"), container.image], { stdio: "pipe" });
  };
  p.write(
    "Makefile.ts",
    shellRules`want("out"); rule("out", ({ out }) => cmd("/cp /mark", [out], { container: ${JSON.stringify(container)} }));`,
  );
  makeImage("first");
  await p.runs(["out"]);
  await p.runs([]);
  makeImage("second");
  const { reasons } = await p.runs(["out"]);
  assert.deepEqual([reasons.out, p.read("out")], ["the image localhost/tools changed", "second"]);
});
