import assert from "node:assert/strict";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { needs } from "../../support/needs.ts";
import { freePort, startNginx } from "../../support/nginx.ts";
import { project, rules } from "../../support/project.ts";
import { filesUnder, sha256, sharedProject } from "./support.ts";

const FILES = {
  "Makefile.ts": rules`
    want("small", "large", "empty");
    rule("small", { deps: "in" }, () => $'cat in > small; echo careful >&2');
    rule("large", async () => writeText("large", (await readText("in")).repeat(1_000_000)));
    rule("empty", () => writeText("empty", ""));`,
  in: "one",
};
const ALL = ["small", "large", "empty"];

async function onNginx(t, directives) {
  const nginx = await startNginx(directives);
  t.after(nginx.stop);
  return { nginx, ...sharedProject(t, FILES, { remoteCache: `${nginx.url}/team/` }) };
}

async function onServer(t, answer) {
  const server = createServer(answer).listen(0, "127.0.0.1");
  t.after(() => server.close().closeAllConnections());
  await once(server, "listening");
  return { server, ...sharedProject(t, FILES, { remoteCache: `http://127.0.0.1:${server.address().port}` }) };
}

test("checkouts share through nginx, with several entries for a target", needs("nginx"), async (t) => {
  const { nginx, checkout } = await onNginx(t);
  await checkout().shares({ ran: ALL });
  await checkout({ in: "two" }).shares({ ran: ["small", "large"], restored: ["empty"] });
  for (const text of ["one", "two"]) {
    const p = checkout({ in: text });
    assert.equal((await p.shares({ restored: ALL })).output, "careful\n");
    assert.ok(p.read("large") === text.repeat(1_000_000));
    assert.ok(!p.has(".tcmake/cache-scratch"));
    const before = nginx.requests().length;
    await p.shares({});
    assert.equal(nginx.requests().length, before);
  }
  for (const line of nginx.requests()) assert.match(line, /^(?:GET|HEAD|PUT) \/team\/(?:ac|cas)\/[0-9a-f]{64} \d+$/);
  for (const path of filesUnder(join(nginx.root, "team/cas"))) assert.ok(path.endsWith(sha256(fs.readFileSync(path))));
});

test("a hit on the server fills the folder, and a hit in the folder fills the server", needs("nginx"), async (t) => {
  const { checkout } = await onNginx(t);
  const [first, second] = [project(t).dir, project(t).dir];
  await checkout().shares({ ran: ALL }, { cache: first, remoteCache: undefined });
  await checkout().shares({ restored: ALL }, { cache: first });
  await checkout().shares({ restored: ALL }, { cache: second });
  await checkout().shares({ restored: ALL }, { cache: second, remoteCache: undefined });
});

test("read-only takes from the server and sends nothing", needs("nginx"), async (t) => {
  const { nginx, remoteCache, checkout } = await onNginx(t);
  await checkout().shares({ ran: ALL });
  const before = filesUnder(nginx.root);
  const { status } = await checkout({ in: "two" }).run(["--remote-cache", remoteCache, "--remote-cache-read-only"]);
  assert.equal(status, 0);
  await checkout().shares({ restored: ALL }, { remoteCacheReadOnly: true });
  assert.deepEqual(filesUnder(nginx.root), before);
});

for (const [what, isChosen, damage] of [
  ["blobs", (path, text) => path.includes("/cas/") && text.startsWith("one"), (text) => text.replace("one", "ONE")],
  ["blobs that are too long", (path, text) => path.includes("/cas/") && text.startsWith("one"), (text) => text + text],
  ["entries", (_, text) => text.startsWith("{") && text.includes('"in"'), (text) => text.replace("mode", "made")],
  ["lists", (path) => path.includes("/ac/"), () => "<html>Please log in</html>"],
]) {
  test(`damaged ${what} on the server give one warning and a build that mends them`, needs("nginx"), async (t) => {
    const { nginx, checkout } = await onNginx(t);
    const options = { targets: ["small", "large"] };
    await checkout().shares({ ran: options.targets }, options);
    for (const path of filesUnder(nginx.root)) {
      const text = fs.readFileSync(path, "latin1");
      if (isChosen(path, text)) fs.writeFileSync(path, damage(text), "latin1");
    }
    const p = checkout();
    await p.shares({ ran: options.targets, warnings: 1 }, options);
    assert.equal(p.read("small"), "one");
    await checkout().shares({ restored: options.targets }, options);
  });
}

test("a server that has evicted its blobs is a plain miss", needs("nginx"), async (t) => {
  const { nginx, checkout } = await onNginx(t);
  await checkout().shares({ ran: ALL });
  fs.rmSync(join(nginx.root, "team/cas", sha256("one")));
  await checkout().shares({ ran: ["small"], restored: ["large", "empty"] });
  fs.rmSync(join(nginx.root, "team/cas"), { recursive: true });
  await checkout().shares({ ran: ALL });
});

test("credentials come from the environment, and are neither shown nor stored", needs("nginx"), async (t) => {
  const users = project(t, { users: "ci:{PLAIN}right-password\n" }).path("users");
  const basic = await onNginx(t, `auth_basic cache; auth_basic_user_file ${users};`);
  const bearer = await onNginx(t, 'if ($http_authorization != "Bearer right-token") { return 403; }');
  for (const [{ nginx, checkout }, envWith] of [
    [basic, (word) => ({ TCMAKE_REMOTE_CACHE_USER: "ci", TCMAKE_REMOTE_CACHE_PASSWORD: `${word}-password` })],
    [bearer, (word) => ({ TCMAKE_REMOTE_CACHE_TOKEN: `${word}-token` })],
  ]) {
    const refused = await checkout().shares({ ran: ALL, warnings: 1 }, { env: envWith("wrong") });
    assert.match(refused.warnings[0], /answered a GET with 40[13].*TCMAKE_REMOTE_CACHE_TOKEN/);
    assert.doesNotMatch(JSON.stringify(refused.events), /wrong-/);
    const p = checkout();
    await p.shares({ ran: ALL }, { env: envWith("right") });
    await checkout().shares({ restored: ALL }, { env: envWith("right") });
    for (const path of [...filesUnder(nginx.root), ...filesUnder(p.dir)])
      assert.ok(!fs.readFileSync(path).includes("right-"));
  }
});

test("a URL with a password is refused without being repeated", async (t) => {
  const p = project(t, FILES);
  const { remoteCache } = await onServer(t, (_, response) => response.writeHead(404).end());
  const url = remoteCache.replace("//", "//ci:s3cret@");
  const { status, stderr } = await p.run(["--remote-cache", url]);
  const { message } = await p.build({ remoteCache: url }).catch((error) => error);
  assert.equal(status, 2);
  for (const text of [stderr, message]) {
    assert.match(text, /no user, password or query/);
    assert.doesNotMatch(text, /s3cret/);
  }
});

test("a server that takes no uploads gives one warning", needs("nginx"), async (t) => {
  const { checkout } = await onNginx(t, "if ($request_method = PUT) { return 403; }");
  const { warnings } = await checkout().shares({ ran: ALL, warnings: 1 });
  assert.match(warnings[0], /takes no uploads.*--remote-cache-read-only/);
});

test("a server that is down gives one warning", async (t) => {
  const { checkout } = sharedProject(t, FILES, { remoteCache: `http://127.0.0.1:${await freePort()}` });
  assert.match((await checkout().shares({ ran: ALL, warnings: 1 })).warnings[0], /ECONNREFUSED/);
});

const FAULTY = {
  "never answers": [() => {}, /silent for 100 ms/],
  "stalls in an answer": [(_, response) => response.write("\x12"), /silent for 100 ms/],
  trickles: [
    (_, response) => {
      const timer = setInterval(() => response.write("."), 10);
      response.on("close", () => clearInterval(timer));
    },
    /too slow|silent/,
  ],
  "hangs up": [(request) => request.socket.destroy(), /socket hang up|ECONNRESET|silent/],
  fails: [(_, response) => response.writeHead(500).end(), /500 Internal Server Error|silent/],
  redirects: [(_, response) => response.writeHead(302, { location: "/elsewhere" }).end(), /302 Found|silent/],
};

for (const [what, [answer, expected]] of Object.entries(FAULTY)) {
  test(`a server that ${what} gives one warning and a local build`, async (t) => {
    const { checkout } = await onServer(t, answer);
    const { warnings } = await checkout().shares({ ran: ALL, warnings: 1 }, { remoteCacheTimeoutMs: 100 });
    assert.match(warnings[0], expected);
  });
}

for (const method of ["GET", "PUT"]) {
  test(`stopping the build ends a ${method} that is under way`, async (t) => {
    const controller = new AbortController();
    const { options, checkout } = await onServer(t, (request, response) =>
      request.method === method ? controller.abort() : response.writeHead(404).end(),
    );
    const { warnings } = await checkout().attempt({
      ...options,
      remoteCacheTimeoutMs: 600_000,
      signal: controller.signal,
    });
    assert.deepEqual([controller.signal.aborted, warnings], [true, []]);
  });
}

test("an upload does not hold up the rules that come after it", async (t) => {
  const [stored, held] = [new Map(), []];
  const { options } = await onServer(t, (request, response) => {
    if (request.method !== "PUT") return response.writeHead(404).end();
    const accept = () => request.resume().on("end", () => response.end(stored.set(request.url, true) && ""));
    return held.isOpen ? accept() : held.push(accept);
  });
  const p = project(t, {
    "Makefile.ts": rules`want("b"); rule("a", () => writeText("a", "1")); rule("b", () => copyFile("a", "b"));`,
  });
  const onEvent = ({ type, target }) => {
    if (type !== "rule-end" || target !== "b") return;
    held.isOpen = true;
    for (const accept of held) accept();
  };
  const { warnings } = await p.build({ ...options, remoteCacheTimeoutMs: 600_000, onEvent });
  assert.deepEqual([warnings, [...stored.keys()].filter((url) => url.startsWith("/ac/")).length], [[], 2]);
});
