// The package as npm would publish it, and the smallest project that tries it.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cleanEnvironment, repository } from "../support/project.ts";

export const manifest = JSON.parse(readFileSync(join(repository, "package.json"), "utf8"));

export const C_SOURCES = {
  "src/main.c": '#include <stdio.h>\n#include "word.h"\nint main(void) { puts(WORD); }\n',
  "src/word.h": '#define WORD "installed"\n',
};

/** Packs what is built already. Some versions of npm run `prepare` whatever they are told, so it packs a copy without scripts. */
export function pack(folder) {
  const copy = join(folder, "to-pack");
  mkdirSync(copy, { recursive: true });
  cpSync(repository, copy, {
    recursive: true,
    filter: (path) => !/^(?:node_modules|\.git|\.tcmake)$/.test(path.slice(repository.length)),
  });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }));
  const name = execFileSync("npm", ["pack", "--silent", "--pack-destination", folder], {
    cwd: copy,
    env: cleanEnvironment(),
    encoding: "utf8",
  });
  return join(folder, name.trim());
}
