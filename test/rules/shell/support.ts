// A scratch folder as the scope of the helpers, and a picture of a tree to compare with another.
import * as fs from "node:fs";
import { join } from "node:path";
import { within } from "../../../dist/index.js";
import { project, rules } from "../../support/project.ts";

export function inFolder(files, work) {
  return (t) => {
    const p = project(t, files);
    return within({ cwd: p.dir }, () => work(p, t));
  };
}

/** Each entry's mode, and its bytes or link text. */
export function picture(folder, isLeftOut = () => false, prefix = "", into = {}) {
  for (const name of fs.readdirSync(folder).filter((name) => !isLeftOut(prefix + name))) {
    const path = join(folder, name);
    const stats = fs.lstatSync(path);
    const content = stats.isSymbolicLink()
      ? `-> ${fs.readlinkSync(path)}`
      : stats.isFile()
        ? fs.readFileSync(path, "latin1")
        : "/";
    into[prefix + name] = `${(stats.mode & 0o7777).toString(8)} ${content}`;
    if (stats.isDirectory()) picture(path, isLeftOut, `${prefix}${name}/`, into);
  }
  return into;
}

const names = Object.keys(await import("../../../dist/shell.js")).join(", ");

/** Like `rules`, with all of "tcmake/shell" too. */
export function shellRules(strings, ...values) {
  return `import { ${names} } from "tcmake/shell"; ${rules(strings, ...values)}`;
}
