// Real installs from the registry, on Node 20 and 24. They take minutes, so .ci/run runs this and `npm test` does not.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { findProgram, needs } from "../support/needs.ts";
import { cleanEnvironment, project, repository } from "../support/project.ts";
import { C_SOURCES, pack } from "./packed.ts";

const npm = realpathSync(findProgram("npm"));

function run(file, args, cwd, env = {}) {
  const inherited = Object.entries(cleanEnvironment()).filter(
    ([name]) => !/^npm_(?:package|lifecycle|config_(?:local_)?prefix)/.test(name),
  );
  const { NODE_EXTRA_CA_CERTS } = process.env;
  return spawnSync(file, args, {
    cwd,
    encoding: "utf8",
    env: { ...Object.fromEntries(inherited), NODE_EXTRA_CA_CERTS, ...env },
  });
}

function succeeds(...call) {
  const { status, stdout, stderr } = run(...call);
  assert.equal(status, 0, stdout + stderr);
  return stdout;
}

/** The folder of conda-forge's build of that version. */
function fetchNode(p, major) {
  const folder = p.path(`node-${major}`);
  const channel = ["--override-channels", "--channel", "conda-forge"];
  succeeds("micromamba", ["create", "--yes", "--quiet", "--prefix", folder, ...channel, `nodejs=${major}`], p.dir);
  return folder;
}

test("installing", needs("micromamba"), async (t) => {
  const shared = project(t);
  const sources = { "the tarball": pack(shared.dir), "a git URL": `git+file://${repository.replace(/\/$/, "")}` };
  const tests = [20, 24].flatMap((major) => {
    const node = fetchNode(shared, major);
    // Where better-sqlite3 has to be compiled, that need not take minutes each time.
    const env = { PATH: `${node}/bin:${process.env.PATH}`, npm_config_nodedir: node, CFLAGS: "-O0", CXXFLAGS: "-O0" };
    return Object.entries(sources).flatMap(([from, source]) =>
      ["as a dev dependency", "globally"].map((how) =>
        t.test(`from ${from}, ${how}, on Node ${major}`, (t) => {
          const p = project(t, {
            ...C_SOURCES,
            "package.json": "{}",
            "Makefile.ts": readFileSync(join(repository, "Makefile.ts.example"), "utf8"),
          });
          const flags =
            how === "globally" ? ["--global", "--install-links", "--prefix", p.path("../global")] : ["--save-dev"];
          succeeds(`${node}/bin/node`, [npm, "install", ...flags, source], p.dir, env);
          const program = p.path(how === "globally" ? "../global/bin/tcmake" : "node_modules/.bin/tcmake");
          assert.equal(succeeds(program, ["run"], p.dir, env), "installed\n");
          assert.match(run(program, [], p.dir, env).stderr, /nothing to do/);
        }),
      ),
    );
  });
  await Promise.all(tests);

  await t.test("Node 12 gets one clear line", () => {
    const { status, stderr } = run(
      `${fetchNode(shared, 12)}/bin/node`,
      [join(repository, "dist/cli.cjs")],
      dirname(shared.dir),
    );
    assert.equal(status, 2);
    assert.match(stderr, /^tcmake: this is Node 12\..*Upgrade Node\.\n$/);
  });
});
