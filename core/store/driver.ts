// Loads better-sqlite3. Every build does, and Node's own loader takes longer over its dozen small files than a no-op takes
// over all the rest. So where the package lies in a plain node_modules folder, its files are read directly.
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { compileFunction } from "node:vm";
import type BetterSqlite3 from "better-sqlite3";
import { loadModule, moduleCache, packageRoot, resolveModule } from "../package.ts";

export interface Driver {
  Database: typeof BetterSqlite3;
  /** The addon itself, which the package takes although its types know only a path. That saves its own search. */
  nativeBinding: string | undefined;
}

export function loadDriver(): Driver {
  const folder = findInstalled() ?? dirname(resolveModule("better-sqlite3/package.json"));
  const { version, main } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8")) as {
    version: string;
    main: string;
  };
  // That pairing crashes the process, so it cannot be left to fail by itself.
  if (Number.parseInt(version, 10) >= 13 && Number.parseInt(process.versions.node, 10) < 22) {
    throw new Error(
      `better-sqlite3 ${version} needs Node 22, and this is Node ${process.versions.node}. Upgrade Node, or run: npm install better-sqlite3@12`,
    );
  }
  const addon = `${folder}/build/Release/better_sqlite3.node`;
  return {
    Database: loadFile(join(folder, main)) as Driver["Database"],
    nativeBinding: existsSync(addon) ? (loadAddon(addon) as unknown as string) : undefined,
  };
}

function findInstalled(): string | undefined {
  for (let above = packageRoot; above !== dirname(above); above = dirname(above)) {
    const folder = `${above}/node_modules/better-sqlite3`;
    if (existsSync(`${folder}/package.json`)) return realpathSync.native(folder);
  }
  return undefined;
}

/** Each of these files is one method of a database, which tcmake never calls. */
const UNUSED_METHODS = /^\.\/methods\/(?:aggregate|backup|function|inspect|pragma|serialize|table)$/;

function onFirstCall(filename: string): unknown {
  return function (this: unknown, ...args: unknown[]): unknown {
    return Reflect.apply(loadFile(filename) as () => unknown, this, args);
  };
}

/** As `require` would, without its search. */
function loadAddon(filename: string): object {
  if (moduleCache[filename] === undefined) {
    const module = moduleFor(filename);
    process.dlopen(module, filename);
    moduleCache[filename] = module;
  }
  return moduleCache[filename].exports;
}

/** A CommonJS file. It goes into Node's cache, so that whoever else requires the package gets the same one. */
function loadFile(filename: string): unknown {
  if (moduleCache[filename]) return moduleCache[filename].exports;
  const folder = dirname(filename);
  const requireHere = (id: string): unknown => {
    if (["fs", "path", "util"].includes(id) || id.startsWith("/")) return loadModule(id);
    const sibling = join(folder, `${id}.js`);
    if (UNUSED_METHODS.test(id) && existsSync(sibling)) return onFirstCall(sibling);
    if (id.startsWith(".") && existsSync(sibling)) return loadFile(sibling);
    return loadModule<typeof import("node:module")>("node:module").createRequire(filename)(id);
  };
  const module = moduleFor(filename);
  moduleCache[filename] = module;
  const scope = { module, exports: module.exports, require: requireHere, __filename: filename, __dirname: folder };
  compileFunction(readFileSync(filename, "utf8"), Object.keys(scope), { filename })(...Object.values(scope));
  return module.exports;
}

/** With the fields that Node reads when a build file imports the package too. */
function moduleFor(filename: string): NodeJS.Module {
  const module = { id: filename, filename, path: dirname(filename), exports: {}, loaded: true, children: [] };
  return module as unknown as NodeJS.Module;
}
