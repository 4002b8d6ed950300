// Bundles a build file and its local imports with esbuild. Everything else that it imports is left to the evaluator, which
// can then stand between the two.

import { isBuiltin } from "node:module";
import { dirname, extname } from "node:path";
import type { BuildFailure, Loader, Message, OnResolveArgs, OnResolveResult, PluginBuild } from "esbuild";
import { fingerprintOf } from "../../core/files/hash.ts";
import { readTextFile } from "../../core/files/text.ts";
import { loadModule } from "../../core/package.ts";
import { LoadError, toError } from "../errors.ts";
import type { Workspace } from "../session/workspace.ts";
import { CompileInputs } from "./compile-inputs.ts";
import type { Compiled, External } from "./compiled.ts";
import { isOutdated } from "./imported-packages.ts";

const LOADERS: Record<string, Loader> = {
  ".ts": "ts",
  ".mts": "ts",
  ".cts": "ts",
  ".tsx": "tsx",
  ".jsx": "jsx",
  ".json": "json",
  ".txt": "text",
};
/** Node loads these itself. TypeScript in a package, and a workspace package behind its symlink, are bundled. */
const PACKAGE_FILE = /(?:^|\/)node_modules\/.*\.(?:[cm]?js|node)$/;
const META = "__tcmakeMeta";

/** `specifier` is resolved from the project root. */
export async function compile(workspace: Workspace, specifier: string): Promise<Compiled> {
  const { root } = workspace;
  const inputs = new CompileInputs(workspace);
  const externals: External[] = [];

  function external(type: External["type"], id: string, { kind }: OnResolveArgs, content?: number): OnResolveResult {
    const how = kind === "dynamic-import" ? "dynamic" : kind === "require-call" ? "require" : "import";
    if (!externals.some((other) => other.id === id && other.how === how)) externals.push({ type, id, how, content });
    // Named, not numbered: the order of resolution varies, and the code's hash must not.
    return { path: `${how} ${id}`, namespace: "tcmake-external" };
  }

  function setup(build: PluginBuild): void {
    build.onResolve({ filter: /./ }, async (args) => {
      const { path, importer, resolveDir, kind } = args;
      if (args.pluginData) return undefined;
      if (path === "tcmake" || path.startsWith("tcmake/")) return external("library", path, args);
      if (isBuiltin(path)) return external("builtin", path.replace(/^node:/, ""), args);
      const found = await build.resolve(path, { importer, resolveDir, kind, pluginData: true });
      inputs.noteResolution(path, resolveDir, found.path);
      if (found.errors.length > 0 || !PACKAGE_FILE.test(root.normalize(found.path))) {
        return undefined;
      }
      const content = inputs.notePackage(found.path);
      if (!isOutdated(found.path, content)) return external("package", root.normalize(found.path), args, content);
      // Another process can import it as usual.
      inputs.distrust();
      return undefined;
    });
    build.onLoad({ filter: /./, namespace: "tcmake-external" }, ({ path }) => ({
      contents: `module.exports = __tcmake.external(${JSON.stringify(path)})`,
    }));
    build.onLoad({ filter: /./, namespace: "file" }, ({ path }) => {
      inputs.noteSource(path);
      const name = root.normalize(path);
      const loader = LOADERS[extname(path)] ?? "js";
      let text: string;
      try {
        text = readTextFile(path, name);
      } catch (error) {
        // Thrown, it would be given a place in tcmake's own code.
        return { errors: [{ text: toError(error).message }] };
      }
      const wantsMeta = loader !== "json" && loader !== "text" && /import\.meta|__dirname|__filename/.test(text);
      return {
        loader,
        resolveDir: dirname(path),
        contents: wantsMeta ? text.replace(/^(?:#!.*(?:\r\n?|\n))?/, (first) => first + metaLine(name)) : text,
      };
    });
  }

  const { outputFiles } = await loadModule<typeof import("esbuild")>("esbuild")
    .build({
      stdin: {
        contents: `import * as all from ${JSON.stringify(specifier)}; __tcmake.exported(all)`,
        resolveDir: root.path,
      },
      absWorkingDir: root.path,
      outfile: "build-file.js",
      write: false,
      bundle: true,
      format: "esm",
      platform: "node",
      target: "node20",
      mainFields: ["main"],
      conditions: [],
      supported: { "dynamic-import": false },
      define: {
        "import.meta": META,
        __dirname: `${META}.dirname`,
        __filename: `${META}.filename`,
        ...Object.fromEntries(
          ["globalThis", "global"].flatMap((self) =>
            ["process", "fetch", "console"].map((name) => [`${self}.${name}`, `__tcmake.${name}`]),
          ),
        ),
      },
      // An import that a package.json calls free of effects may still declare rules.
      ignoreAnnotations: true,
      minifyWhitespace: true,
      legalComments: "none",
      charset: "utf8",
      sourcemap: "external",
      sourcesContent: false,
      logLevel: "silent",
      plugins: [{ name: "tcmake", setup }],
    })
    .catch((failure: BuildFailure) => {
      throw failure.errors ? new CompileError(failure.errors, inputs.paths()) : failure;
    });

  const [map, bundle] = [".map", ".js"].map(
    (ending) => outputFiles.find(({ path }) => path.endsWith(ending))?.text as string,
  );
  // Replacements of the same length, which keep the source map true. See evaluate.ts for what takes these over.
  const code = bundle.replace("var __toESM=", "var __toESm=").replaceAll("__toESM(__require(", "__toESM(__imports(");
  // `import("./rules/" + name)` bundles whatever matches now, so no list of files can vouch for the result.
  if (code.includes("__glob(")) inputs.distrust();
  const source = fingerprintOf([code, inputs.packageContents()]);
  return { code, map, source, externals, inputs: inputs.stamps(), usesRulePackages: inputs.usesRulePackages };
}

function metaLine(name: string): string {
  return `var ${META} = __tcmake.meta(${JSON.stringify(name)});`;
}

export class CompileError extends LoadError {
  /** What was read before it failed, which is where a fix will come from. Absolute. */
  readonly files: string[];

  constructor(errors: readonly Message[], files: string[]) {
    super(errors.slice(0, 5).map(describe).join("\n"));
    this.files = files;
  }
}

function describe({ text, location }: Message): string {
  if (!location || location.file === "<stdin>" || !location.file || /\/node_modules\/esbuild\//.test(location.file))
    return text;
  const added = location.lineText.startsWith(`var ${META} =`) ? metaLine(location.file).length : 0;
  // esbuild reads tsconfig.json and package.json by itself.
  if (/^Unexpected "\\xf[ef]"/.test(text))
    return `${location.file} is UTF-16, which its readers do not take. Save it as UTF-8.`;
  const line = location.lineText.slice(added);
  // esbuild counts columns in bytes.
  const before = Buffer.from(location.lineText).toString("utf8", 0, location.column).slice(added);
  const remedy = text.startsWith("Could not resolve") ? ". Check the path, or install the package." : "";
  const excerpt = line.length > 200 ? "" : `\n  ${line}\n  ${before.replace(/[^\t]/g, " ")}^`;
  return `${location.file}:${location.line}:${before.length + 1}: ${text}${remedy}${excerpt}`;
}
