// A real terminal for a test: a tmux server of its own, whose screen can be read and whose window can be resized.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { cleanEnvironment, program } from "./project.ts";

const PATIENCE_MS = 20_000;

/** Runs a shell script in the project, where `tcmake` is the program. Its status is then shown as "[exit N]". */
export function terminal(t, p, script, { columns = 80, rows = 24 } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "tcmake-terminal-"));
  const env = { ...cleanEnvironment(), LC_ALL: "C.UTF-8", NODE: process.execPath, PROGRAM: program };
  const tmux = (...args) =>
    execFileSync("tmux", ["-u", "-f", "/dev/null", "-S", join(folder, "socket"), ...args], { env, encoding: "utf8" });
  const lines = ['tcmake() { "$NODE" "$PROGRAM" "$@"; }', "trap : INT", script, 'echo "[exit $?]"', "read over"];
  writeFileSync(join(folder, "script"), lines.join("\n"));
  tmux("new-session", "-d", "-x", `${columns}`, "-y", `${rows}`, "-c", p.dir, "sh", join(folder, "script"));
  t.after(() => {
    tmux("kill-server");
    rmSync(folder, { recursive: true });
  });

  /** With the lines that have scrolled off. */
  const screen = ({ colours = false } = {}) =>
    tmux("capture-pane", "-p", "-S", "-", ...(colours ? ["-e"] : []))
      .replace(/ +$/gm, "")
      .trimEnd();
  return {
    screen,
    type: (...keys) => tmux("send-keys", ...keys),
    resize: (width, height) => tmux("resize-window", "-x", `${width}`, "-y", `${height}`),
    /** A screen sends no events, so it is looked at until it matches. */
    async until(pattern, options) {
      for (const deadline = Date.now() + PATIENCE_MS; ; await setTimeout(30)) {
        const text = screen(options);
        if (pattern.test(text)) return text;
        assert.ok(Date.now() < deadline && !/\[exit \d+\]$/.test(text), `no ${pattern} on this screen:\n${text}`);
      }
    },
  };
}

/** Named pipes beside the project. A command waits at one with `read go < ../NAME`, until the test opens it. */
export function gates(p, ...names) {
  execFileSync("mkfifo", names, { cwd: p.path("..") });
  return (name) => writeFile(p.path(`../${name}`), "go\n");
}
