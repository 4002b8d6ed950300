// Loads the first part of the bundle, and the second when the first asks for it. See split.ts.
import type * as Bundle from "./bundle.ts";
import { type CachedScript, compile } from "./code-cache.ts";

interface Loaded {
  bundle: typeof Bundle;
  /** After a build. Only a quick one adds to the first part's cache, which every start reads. */
  updateCodeCache(wasQuick: boolean): void;
}

// The program has its own copy of this file, and the two must share one bundle.
const name = Symbol.for(`${__dirname}/tcmake.cjs`);
const loaded = globalThis as Record<symbol, Loaded | undefined>;
loaded[name] ??= load();

export const { bundle, updateCodeCache } = loaded[name] as Loaded;

function load(): Loaded {
  let second: Part<object> | undefined;
  const first: Part<typeof Bundle & { shared(): object[] }> = loadPart("tcmake.cjs", {
    require,
    import: (specifier: string) => import(specifier),
    second() {
      second ??= loadPart("tcmake-rest.cjs", { shared: first.exports.shared() });
      return second.exports;
    },
  });
  return { bundle: first.exports, updateCodeCache: (wasQuick) => (wasQuick ? first : second)?.updateCache() };
}

type Part<Exports> = Pick<CachedScript, "updateCache"> & { exports: Exports };

function loadPart<Exports>(file: string, fromLoader: object): Part<Exports> {
  const filename = `${__dirname}/${file}`;
  const { script, updateCache } = compile(filename);
  const module = { exports: {} as Exports };
  const url = `file://${filename.split("/").map(encodeURIComponent).join("/")}`;
  script.runInThisContext()(module, require, url, fromLoader);
  return { exports: module.exports, updateCache };
}
