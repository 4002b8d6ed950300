// Runs compiled code as the body of an async function, with guards in place of what it imports and of the globals that
// reach the world. Unlike `import()`, that can be done again and again in one process.

import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { compileFunction } from "node:vm";
import { importModule, loadModule } from "../../core/package.ts";
import { didYouMean } from "../../core/spelling.ts";
import { LoadError } from "../errors.ts";
import { KeyKind } from "../keys/catalogue.ts";
import { currentCaller, never } from "../run/caller.ts";
import type { Workspace } from "../session/workspace.ts";
import type { Compiled, External } from "./compiled.ts";
import { guardBuiltin, guardFetch } from "./guard-builtins.ts";
import { guardedConsole, guardedProcess, relyOn } from "./guard-process.ts";
import { guardedRequire, nodeModule } from "./guard-require.ts";
import { guardPackage } from "./guards.ts";
import { noteImport } from "./imported-packages.ts";
import type { Script } from "./script.ts";

/** Loads the package's entry points, by name. */
export type Libraries = Readonly<Record<string, () => object | Promise<object>>>;

/** Objects that esbuild's helper must hand over as they are, since copying them would get around their guards. */
const namespaces = new WeakSet<object>();

function asNamespace<Module extends object>(module: Module): Module {
  namespaces.add(module);
  return module;
}

/** Imports what the code needs, and gives a function that runs it and returns its exports. */
export async function prepare(
  workspace: Workspace,
  script: Script,
  compiled: Compiled,
): Promise<() => Promise<object>> {
  const { root, libraries } = workspace;

  async function importExternal({ type, id, content }: External): Promise<object> {
    if (type === "package") {
      noteImport(root.absolute(id), content);
      return asNamespace(guardPackage(await importModule(pathToFileURL(root.absolute(id)).href)));
    }
    if (type === "builtin") return asNamespace(new Proxy({}, namespaceOf(builtin(id))));
    if (libraries[id] === undefined)
      throw new LoadError(`There is no module "${id}".${didYouMean(id, Object.keys(libraries))}`);
    return asNamespace(withKnownNames(await libraries[id](), id));
  }

  function builtin(id: string): object {
    if (id === "process") return guardedProcess(builtin);
    if (id === "console") return guardedConsole;
    const real = loadModule<object>(`node:${id}`);
    return id === "module" ? { ...real, createRequire: requireFrom } : guardBuiltin(id, real);
  }

  const requireFrom = (base: string | URL): NodeJS.Require => guardedRequire(base, root, script, builtin);

  /** For `import()` of a computed name, which is compiled when it is met. */
  async function importComputed(specifier: string): Promise<object> {
    const caller = currentCaller();
    if (caller && !caller.job.isTopLevel && !caller.reachOut()) return never();
    const { compile } = await import("./compile.ts");
    const inner = await compile(
      workspace,
      String(specifier).startsWith("file:") ? fileURLToPath(specifier) : specifier,
    );
    if (caller?.job.isTopLevel) script.takeIn(inner.source);
    else await caller?.depend(inner.inputs.map(([path]) => caller.context.graph.intern(KeyKind.FILE, path)));
    return (await prepare(workspace, script, inner))();
  }

  function meta(name: string): object {
    const file = (): string => {
      relyOn("location");
      return root.absolute(name);
    };
    return {
      get url() {
        return pathToFileURL(file()).href;
      },
      get filename() {
        return file();
      },
      get dirname() {
        return dirname(file());
      },
      resolve: (id: string) =>
        (/^\.{0,2}\//.test(id)
          ? new URL(id, pathToFileURL(file()))
          : pathToFileURL(nodeModule().createRequire(file()).resolve(id))
        ).href,
    };
  }

  const modules = new Map<string, () => unknown>();
  for (const external of compiled.externals) {
    const { type, id, how } = external;
    let give = (): unknown => asNamespace(importExternal(external));
    if (how === "require" && type !== "library")
      give = () => requireFrom(`${root.path}/`)(type === "builtin" ? `node:${id}` : root.absolute(id));
    else if (how !== "dynamic") {
      const module = await importExternal(external);
      give = () => module;
    }
    modules.set(`${how} ${id}`, give);
  }
  for (const [path] of compiled.inputs) script.files.add(root.absolute(path));
  if (compiled.usesRulePackages) script.sealed = false;

  return async () => {
    let exports = {};
    const globals = { process: guardedProcess(builtin), fetch: guardFetch, console: guardedConsole };
    const helpers = {
      ...globals,
      meta,
      external: (name: string) => modules.get(name)?.(),
      exported: (all: object) => (exports = all),
      isNamespace: (module: object) => namespaces.has(module),
    };
    const scope = {
      ...globals,
      __tcmake: helpers,
      __imports: (id: string) => asNamespace(importComputed(id)),
      require: requireFrom(`${root.path}/`),
    };
    const head = '"use strict"; const __toESM = (m, n) => __tcmake.isNamespace(m) ? m : __toESm(m, n);';
    const body = `return (async () => { ${head}\n${compiled.code}\n})()`;
    const options = { filename: script.sourceMaps.register(compiled.map), lineOffset: -1 };
    await compileFunction(body, Object.keys(scope), options)(...Object.values(scope));
    return exports;
  };
}

/** A built-in module as `import * as` gives it. Its members are read only when used, since some are costly or deprecated. */
function namespaceOf(module: object): ProxyHandler<object> {
  return {
    get: (_, name) => (name === "default" ? module : Reflect.get(module, name)),
    has: (_, name) => name === "default" || name in module,
    ownKeys: () => Object.keys(module),
    getOwnPropertyDescriptor: (_, name) => ({
      configurable: true,
      enumerable: true,
      get: () => Reflect.get(module, name),
    }),
  };
}

/** The bundler cannot check names that it does not see, so a slip would only show as "undefined is not a function". */
function withKnownNames(library: object, id: string): object {
  return new Proxy(library, {
    get(_, name) {
      if (name in library || typeof name === "symbol" || name === "then" || name === "__esModule")
        return Reflect.get(library, name);
      const remedy =
        name === "default"
          ? ` Import names, as in import { rule } from "${id}".`
          : didYouMean(name, Object.keys(library));
      throw new TypeError(`"${id}" has no export named ${name}.${remedy}`);
    },
  });
}
