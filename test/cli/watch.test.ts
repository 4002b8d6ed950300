import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { onLinux } from "../core/native/support.ts";
import { COPIES } from "../rules/watch/support.ts";
import { needs, skipIf } from "../support/needs.ts";
import { eventually, marked, markedProcesses, noProcessLeft, procFile } from "../support/processes.ts";
import { fixture, project, rules } from "../support/project.ts";

const copies = { "Makefile.ts": COPIES, "src/a.txt": "a", "src/sub/b.txt": "b" };
const times = (count, text) => new RegExp(`(?:${text}[^]*){${count}}`);

test("each build gets a line that says what changed, what ran and how long it took", async (t) => {
  const p = project(t, copies);
  const { child, until, ended } = p.start(["-w"]);
  await until(/^tcmake: watching/m);
  p.write("src/a.txt", "A");
  await until(/^tcmake: src\/a.txt changed: .*2 rules.* in \d.*\ntcmake: watching/m);
  child.kill("SIGINT");
  assert.equal((await ended).status, 130);
  assert.equal(p.read("all.out"), "Ab");
});

test("an action that can never settle fails its build, and the watch goes on", async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`want("out");
      rule("out", async ({ out }) => (await readText("source")) ? writeText(out, "done") : new Promise(() => {}));`,
    source: "",
  });
  const { until } = p.start(["--watch"]);
  await until(/can never settle.*watching/s);
  p.write("source", "go");
  await until(times(2, "watching"));
  assert.equal(p.read("out"), "done");
});

test(
  "the dev server stays up for a page, restarts on its port for its own code, and ends with the watch",
  onLinux,
  async (t) => {
    const p = fixture(t, "dev-server");
    const { child, until, seen, ended } = p.start(["--watch"], { env: { PORT: "0", ...marked(p) } });
    const [, address, port] = await until(/Serving at (http:\S+:(\d+)\/)/);
    const get = async (page) => (await fetch(address + page, { headers: { connection: "close" } })).text();
    assert.match(await get(""), /<h1>Welcome/);
    await until(/watching/);
    p.write("pages/news.txt", "Fresh <news>");
    await until(times(2, "watching"));
    assert.match(await get("news"), /<h1>Fresh &#60;news&#62;/);
    assert.doesNotMatch(seen.stdout, times(2, "Serving"));

    p.write("server.mjs", p.read("server.mjs").replace("Number(port)", port).replace("No such page", "Not here"));
    await until(times(2, "Serving"));
    assert.equal(await get("missing"), "Not here");
    child.kill("SIGTERM");
    assert.equal((await ended).status, 143);
    await noProcessLeft(p);
  },
);

/** In a user namespace of its own, whose limit concerns nobody else. */
const withWatches = (count) => [
  "unshare",
  "-Ur",
  "sh",
  "-c",
  `echo ${count} > /proc/sys/user/max_inotify_watches && exec "$@"`,
  "sh",
];
const cannotLimit = spawnSync("unshare", [...withWatches(1).slice(1), "true"]).status !== 0;

async function followsEdits(p, { until }) {
  await until(/watching/);
  p.write("src/sub/b.txt", "B");
  await eventually(() => p.has("all.out") && p.read("all.out") === "aB");
  p.write("src/sub/c.txt", "c");
  await eventually(() => p.has("all.out") && p.read("all.out") === "aBc");
  p.edit("Makefile.ts", '.join("")', '.join("-")');
  await eventually(() => p.has("all.out") && p.read("all.out") === "a-B-c");
}

test("out of inotify watches, it says so once and polls", skipIf(cannotLimit && "needs user namespaces"), async (t) => {
  const p = project(t, copies);
  const started = p.start(["--watch"], { prefix: withWatches(3) });
  await followsEdits(p, started);
  assert.equal(started.seen.stderr.match(/out of inotify watches .*max_user_watches.* polling/g).length, 1);
});

test("it polls on request", async (t) => {
  const p = project(t, copies);
  await followsEdits(p, p.start(["--watch"], { env: { CHOKIDAR_USEPOLLING: "1" } }));
});

test("no compiler stays running in a watch, after a good build file or a broken one", onLinux, async (t) => {
  const p = project(t, copies);
  const { until } = p.start(["--watch"], { env: marked(p) });
  const running = () =>
    markedProcesses(p)
      .map((pid) => procFile(pid, "comm"))
      .join("");
  for (const [round, next] of ["want(", COPIES, COPIES].entries()) {
    await until(times(round + 1, "watching"));
    await eventually(() => !running().includes("esbuild"), running);
    p.write("Makefile.ts", next);
  }
});

/** Runs its arguments on a terminal, between two reports of that terminal's settings. */
const ON_A_TERMINAL = [
  "python3",
  "-c",
  "import pty, sys; pty.spawn(sys.argv[1:])",
  "sh",
  "-c",
  'trap : INT QUIT; ulimit -c 0; stty -g; "$@"; echo "status $?"; stty -g',
  "sh",
];

for (const [name, key, status] of [
  ["q", "q", 0],
  ["Ctrl-C", "\x03", 130],
  ["Ctrl-\\", "\x1c", 131],
]) {
  test(`Enter builds again, and ${name} leaves with the terminal restored`, needs("python3"), async (t) => {
    const p = project(t, { "Makefile.ts": rules`want("greet"); phony("greet", () => $'echo hello >> log');` });
    const { child, until, seen } = p.start(["--watch"], { prefix: ON_A_TERMINAL });
    const [before] = await until(/^[\da-f:]{20,}/);
    await until(/watching.*Enter rebuilds, q quits/);
    child.stdin.write("\r");
    await until(times(2, "watching"));
    assert.equal(p.read("log"), "hello\nhello\n");
    child.stdin.write(key);
    const [, exit, after] = await until(/status (\d+)\s+([\da-f:]{20,})\s/);
    assert.deepEqual([Number(exit), after], [status, before]);
    assert.doesNotMatch(seen.stdout, /goroutine/);
  });
}

test("an interactive command gets the keys, and the watch gets them back", needs("python3"), async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`want("ask");
      phony("ask", () => $'echo Name?; read name; echo "$name" > name'.with({ interactive: true }));`,
  });
  const { child, until } = p.start(["--watch"], { prefix: ON_A_TERMINAL });
  await until(/Name\?\r\n/);
  child.stdin.write("quentin\r");
  await until(/watching/);
  assert.equal(p.read("name"), "quentin\n");
  child.stdin.write("q");
  await until(/status 0/);
});

test("Ctrl-\\ ends a watch whose action is stuck in a loop", needs("python3"), async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`import { writeSync } from "node:fs";
      want("spin"); phony("spin", () => { writeSync(2, "stuck\n"); for (const end = Date.now() + 20_000; Date.now() < end; );
        writeSync(2, "gave up\n"); });`,
  });
  const { child, until, seen } = p.start(["--watch"], { prefix: ON_A_TERMINAL });
  await until(/stuck/);
  child.stdin.write("\x1c");
  await until(/status 131/);
  assert.doesNotMatch(seen.stdout, /gave up/);
});

test("an interactive server keeps the keys for as long as it runs", needs("python3"), async (t) => {
  const p = project(t, {
    "Makefile.ts": rules`want("serve");
      phony("serve", () => { $'read line; echo "got $line"'.with({ interactive: true }).spawn(); });`,
  });
  const { child, until, seen } = p.start(["--watch"], { prefix: ON_A_TERMINAL });
  await until(/watching for changes[^\n]*\n/);
  assert.doesNotMatch(seen.stdout, /q quits/);
  child.stdin.write("quentin\r");
  await until(/got quentin/);
  child.stdin.write("q");
  await until(/status 0/);
});
