// Writes the bundle in two parts, to the two files named as arguments. V8 pays at every start for each function of a
// script, used or not, so the first part holds only what bundle.ts imports statically, and the second all the rest.
// A third argument, --readable, keeps the names, for a profiler.
import { type BuildOptions, build, type Metafile, type Plugin } from "esbuild";

const ENTRY = "cli/package/bundle.ts";

const COMMON = {
  bundle: true,
  packages: "external",
  platform: "node",
  target: "node20.19",
  define: { "import.meta.url": "__bundleUrl" },
  logLevel: "warning",
} satisfies BuildOptions;

type Inputs = Metafile["inputs"];

async function survey(entryPoints: string[]): Promise<Metafile> {
  const options = { ...COMMON, entryPoints, format: "esm", outdir: "unwritten", write: false, metafile: true } as const;
  return (await build(options)).metafile;
}

function importsOf(inputs: Inputs, paths: Iterable<string>, isStatic?: boolean): string[] {
  const all = [...paths].flatMap((path) => inputs[path].imports).filter(({ external }) => !external);
  const chosen = all.filter(({ kind }) => isStatic === undefined || (kind === "import-statement") === isStatic);
  return [...new Set(chosen.map(({ path }) => path))];
}

/** Puts the code that `codeFor` gives in place of an import, if it gives any. */
function standIns(inputs: Inputs, codeFor: (path: string, isStatic: boolean) => string | undefined): Plugin {
  const byWording = new Map<string, string>();
  for (const [importer, { imports }] of Object.entries(inputs))
    for (const { path, original } of imports) byWording.set(`${process.cwd()}/${importer} ${original}`, path);
  return {
    name: "stand-ins",
    setup({ onResolve, onLoad }): void {
      onResolve({ filter: /^\./ }, ({ importer, path: wording, kind }) => {
        const path = byWording.get(`${importer} ${wording}`) ?? wording.slice("./".length);
        const code = codeFor(path, kind === "import-statement");
        return code === undefined ? undefined : { path, namespace: "stand-in", pluginData: code };
      });
      onLoad({ filter: /./, namespace: "stand-in" }, ({ pluginData }) => ({ contents: pluginData }));
    },
  };
}

async function writePart(outfile: string, contents: string, plugin: Plugin): Promise<void> {
  await build({
    ...COMMON,
    stdin: { contents, resolveDir: process.cwd() },
    outfile,
    format: "cjs",
    plugins: [plugin],
    // Short names make the code cache a good deal quicker to read.
    minify: flag !== "--readable",
    // The loader calls it as it stands.
    banner: { js: "(function (module, require, __bundleUrl, __fromLoader) {" },
    footer: { js: "})" },
  });
}

const [firstFile, secondFile, flag] = process.argv.slice(2);
const { inputs } = await survey([ENTRY]);
const first = new Set([ENTRY]);
for (const path of first) for (const next of importsOf(inputs, [path], true)) first.add(next);
const second = Object.keys(inputs).filter((path) => !first.has(path));
/** What the first part asks the second for, and what the second takes from the first. */
const asked = importsOf(inputs, first, false);
const shared = [...new Set([...asked, ...importsOf(inputs, second)])].filter((path) => first.has(path));
const { outputs } = await survey(shared);
const names = shared.map((path) => Object.values(outputs).find((out) => out.entryPoint === path)?.exports ?? []);

// Values are handed over once, so an `export let` would not follow its changes. A test makes sure that there is none.
const renamed = names.map((all, at) => all.map((name) => [name, `${name}$${at}`]));
const imports = shared.map(
  (path, at) => `import { ${renamed[at].map((pair) => pair.join(" as "))} } from "./${path}";`,
);
const modules = renamed.map((pairs) => `{ ${pairs.map((pair) => pair.join(": "))} }`);
await writePart(
  firstFile,
  `export * from "./${ENTRY}"; ${imports.join("")} export const shared = () => [${modules}];`,
  standIns(inputs, (path, isStatic) => (isStatic ? undefined : `module.exports = __fromLoader.second()["${path}"]();`)),
);
await writePart(
  secondFile,
  `module.exports = { ${asked.map((path) => `"${path}": () => require("./${path}")`)} };`,
  standIns(inputs, (path) => {
    const at = shared.indexOf(path);
    return at < 0 ? undefined : `export const { ${names[at]} } = __fromLoader.shared[${at}];`;
  }),
);
