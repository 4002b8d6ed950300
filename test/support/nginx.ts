// A real nginx on loopback, set up as an HTTP cache.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findProgram } from "./needs.ts";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** `directives` go in the `server` block. What is stored is under `root`; `requests` gives "METHOD PATH STATUS" for each so far. */
export async function startNginx(directives = "") {
  const dir = mkdtempSync(join(tmpdir(), "tcmake-nginx-"));
  const root = join(dir, "root");
  mkdirSync(root);
  const temporaries = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${dir}/${name};`,
  );
  for (let tries = 1; ; tries++) {
    const port = await freePort();
    writeFileSync(
      join(dir, "nginx.conf"),
      `daemon off; master_process off; pid ${dir}/pid; error_log stderr notice;
      ${process.getuid() === 0 ? "user root;" : ""}
      events {}
      http {
        ${temporaries.join(" ")}
        log_format brief '$request_method $uri $status';
        access_log ${dir}/access.log brief;
        server {
          listen 127.0.0.1:${port}; root ${root}; log_not_found off;
          dav_methods PUT; create_full_put_path on; client_max_body_size 0;
          ${directives}
        }
      }`,
    );
    const child = spawn(findProgram("nginx") ?? "nginx", ["-e", "stderr", "-p", dir, "-c", "nginx.conf"], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    const ended = once(child, "close");
    let log = "";
    // It gives its version once its socket is open.
    const listening = new Promise((resolve) => {
      child.stderr.on("data", (data) => {
        log += data;
        if (/\[notice\].* nginx\//.test(log)) resolve(true);
      });
    });
    if (await Promise.race([listening, ended.then(() => false)])) {
      return {
        url: `http://127.0.0.1:${port}`,
        root,
        requests: () => readFileSync(join(dir, "access.log"), "utf8").split("\n").filter(Boolean),
        async stop() {
          child.kill("SIGKILL");
          await ended;
          rmSync(dir, { recursive: true, force: true });
        },
      };
    }
    // Someone else may have taken the port meanwhile.
    if (tries === 3) throw new Error(`nginx did not start:\n${log}`);
  }
}
