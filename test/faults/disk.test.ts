// Full and read-only disks are real ones: a small tmpfs, mounted in a namespace of the test's own.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { describe, test } from "node:test";
import { needs, skipIf } from "../support/needs.ts";
import { noProcessLeft } from "../support/processes.ts";
import { project, rules } from "../support/project.ts";
import { testBothLaunchers } from "./support.ts";

const canMount = spawnSync("unshare", ["-rm", "mount", "-t", "tmpfs", "none", "/tmp"]).status === 0;
const mounting = skipIf(!canMount && "needs unshare, and the right to mount in a user namespace");

const FILES = {
  "src/a": "a",
  "Makefile.ts": rules`
    want("all");
    rule("out/*", ({ out, stem }) => copyFile("src/" + stem, out));
    rule("all", { deps: async () => mapPaths(await glob("src/*"), "src/*", "out/*") }, ({ deps }) => $'cat #{deps} > all');`,
};

/** Runs the script in a copy of the project on a small disk. Gives what each `build` in it printed, with its status. */
async function onSmallDisk(t, script) {
  const p = project(t, FILES);
  const setUp = `
    mkdir ../small; mount -t tmpfs -o size=1m none ../small; cp -r . ../small; cd ../small
    node=$1 program=$2
    build() { "$node" "$program" "$@" 2>&1; echo "status $?"; echo ---; }
    leave_free() { rm -f filler; cat /dev/zero > filler 2> /dev/null; truncate -s -$1 filler; }`;
  const { stdout, stderr } = await p.run([], { prefix: ["unshare", "-rm", "sh", "-c", `${setUp}\n${script}`, "sh"] });
  assert.equal(stderr, "");
  return stdout.split("---\n");
}

function assertClear(output, cause) {
  assert.match(output, cause);
  assert.match(output, /status 1\n$/);
  assert.doesNotMatch(output, /^\s+at |damaged|SqliteError/m);
}

const FULL = /the disk is full|No space left on device/;

describe("disks and pipes", { concurrency: 3 }, () => {
  test("a first build on a full disk says so, whichever write meets it", mounting, async (t) => {
    const script = [0, 8, 16, 24, 48].map((free) => `leave_free ${free}K; build`).join("; ");
    const outputs = await onSmallDisk(t, `${script}; rm filler; build; build; cat all .tcmake/.gitignore`);
    for (const output of outputs.slice(0, 5)) assertClear(output, FULL);
    assert.match(outputs[5], /status 0/);
    assert.doesNotMatch(outputs[5], /damaged/);
    assert.deepEqual(outputs.slice(6), ["tcmake: nothing to do\nstatus 0\n", "a*\n"]);
  });

  test("a disk that fills up later leaves the state usable", mounting, async (t) => {
    const script = [0, 4, 12, 28].map((free) => `leave_free ${free}K; build`).join("; ");
    const [first, ...outputs] = await onSmallDisk(
      t,
      `build; printf b > src/b; ${script}; rm filler; build out/a; build; cat all`,
    );
    assert.match(first, /status 0/);
    for (const output of outputs.slice(0, 4)) assertClear(output, FULL);
    assert.equal(outputs[4], "tcmake: nothing to do\nstatus 0\n");
    assert.match(outputs[5], /status 0/);
    assert.equal(outputs[6], "ab");
  });

  test("a read-only folder is named, with a way out that works", mounting, async (t) => {
    const remount = (how) => `mount -o remount,bind,${how} "$PWD"`;
    const [fresh, outputs, , later, elsewhere, after] = await onSmallDisk(
      t,
      `${remount("ro")}; build; build --state-dir ../state; ${remount("rw")}; build
       printf b > src/b; ${remount("ro")}; build; build --state-dir ../state src/a; ${remount("rw")}; build out/a`,
    );
    for (const output of [fresh, later]) assertClear(output, /\.tcmake: it is read-only.*--state-dir/);
    assertClear(outputs, /read-only file system/);
    assert.match(elsewhere, /status 0/);
    assert.equal(after, "tcmake: nothing to do\nstatus 0\n");
  });

  test("a file where the state folder should be is named, and left alone", async (t) => {
    const p = project(t, { ...FILES, ".tcmake": "mine" });
    assert.match((await p.fail()).message, /\.tcmake: a file is in the way/);
    assert.equal(p.read(".tcmake"), "mine");
  });

  test("a file system that takes no new folders gives an error", needs("/proc/self", "timeout"), async (t) => {
    const p = project(t, { "Makefile.ts": rules`rule("/proc/none/out", () => {});` });
    for (const args of [["--state-dir", "/proc/none/state"], ["/proc/none/out"]]) {
      const { status, stderr } = await p.run(args, { prefix: ["timeout", "-s", "KILL", "60"] });
      assert.equal(status, 1);
      assert.match(stderr, /\/proc\/none/);
    }
  });

  test("nor do the caches or mkdir try such a folder for ever", needs("/proc/self", "timeout"), async (t) => {
    const p = project(t, {
      "Makefile.ts": rules`
        import { mkdir } from "tcmake/shell";
        rule("out", () => $'touch out');
        phony("mkdir", () => mkdir("/proc/none/folder"));`,
    });
    const options = { prefix: ["timeout", "-s", "KILL", "60"], env: { XDG_CACHE_HOME: "/proc/none" } };
    assert.equal((await p.run(["--cache", "out"], options)).status, 0);
    const { status, stderr } = await p.run(["mkdir"], options);
    assert.equal(status, 1);
    assert.match(stderr, /mkdir.*\/proc\/none/);
  });

  testBothLaunchers("piped into head it ends quietly, and stops its commands", ["bash"], async (t, envFor) => {
    const p = project(t, { "Makefile.ts": rules`want("out"); rule("out", () => $'touch out; yes');` });
    const prefix = ["bash", "-o", "pipefail", "-c", '"$@" | head -1', "bash"];
    const { status, stdout, stderr } = await p.run(["-s"], { prefix, env: envFor(p) });
    assert.deepEqual({ status, stdout, stderr }, { status: 141, stdout: "y\n", stderr: "" });
    assert.equal(p.has("out"), false);
    await noProcessLeft(p);
  });

  for (const print of ["console.log('y')", "process.stdout.write('y\\n')"]) {
    test(`piped into head it ends quietly while an action calls ${print}`, needs("bash"), async (t) => {
      const p = project(t, {
        "Makefile.ts": rules`want("x"); phony("x", async () => { for (;;) { ${print}; await sh("true"); } });`,
      });
      const prefix = ["bash", "-o", "pipefail", "-c", '"$@" | head -1', "bash"];
      const { status, stdout, stderr } = await p.run(["-s"], { prefix });
      assert.deepEqual({ status, stdout, stderr }, { status: 141, stdout: "y\n", stderr: "" });
    });
  }

  test("output that is lost to a full disk fails the build", needs("/dev/full"), async (t) => {
    const p = project(t, { "Makefile.ts": rules`want("x"); phony("x", () => $'echo hello');` });
    const { status, stderr } = await p.run([], { prefix: ["sh", "-c", '"$@" > /dev/full', "sh"] });
    assert.equal(status, 1);
    assert.match(stderr, /cannot write the output \(ENOSPC\)/);
  });
});
