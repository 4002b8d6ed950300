// The build file for TypeScript: one rule that runs tsc, under the project's tsconfig.json if it has one.
import { posix } from "node:path";
import { globMatches, parseGlob } from "../../core/files/glob-pattern.ts";
import { isOutside } from "../../core/files/paths.ts";
import { type Draft, type Folder, listOf } from "./folder.ts";

interface Config {
  extends?: unknown;
  compilerOptions?: { outDir?: unknown; noEmit?: unknown; incremental?: unknown; composite?: unknown };
  files?: unknown;
  include?: unknown;
  exclude?: unknown;
  references?: unknown;
}

const text = JSON.stringify;
const HEADING = "// Run `tcmake` to build, and `tcmake --watch` to keep building.";
const TOOLS = 'const tools = { addPath: { before: ["node_modules/.bin"] } };';
const DERIVED = "tsconfig.tcmake.json";
const STRING_OR_COMMENT = /("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\//g;
const STRING_OR_LAST_COMMA = /("(?:[^"\\]|\\.)*")|,(?=\s*[}\]])/g;

export function draftForTypeScript(folder: Folder): Draft | undefined {
  const own = folder.has("tsconfig.json") ? readConfig(folder, "tsconfig.json", 0) : undefined;
  const named = typeof own?.compilerOptions?.outDir === "string" ? posix.join(own.compilerOptions.outDir, ".") : ".";
  const isOutput = (file: string): boolean => file.startsWith(`${named}/`);
  const sources = folder.files.filter((file) => /\.(?:[cm]?ts|tsx)$/.test(file) && !isOutput(file));
  if (sources.length === 0) return undefined;
  // A rule owns the whole of its directory, so that must not be one with sources in it.
  const holdsSources = strings(own?.include).some((pattern) => `${posix.normalize(pattern)}/`.startsWith(`${named}/`));
  const outDir = named === "." || isOutside(named) || named.includes("*") || holdsSources ? "dist" : named;
  const hasTsc = folder.has("node_modules/.bin/tsc");
  const advice = `${hasTsc ? "Run" : "Run npm install --save-dev typescript, then"} tcmake to build it.`;
  const isSolution = Array.isArray(own?.references) && own.references.length > 0;
  return {
    subject: "TypeScript",
    advice,
    text: isSolution ? solutionFile() : projectFile(folder, own, sources, outDir),
  };
}

function solutionFile(): string {
  return `${HEADING}
import { $, glob, phony, want } from "tcmake";

${TOOLS}
const sources = () => glob(["**/*.{ts,tsx,mts,cts}", "**/tsconfig*.json", "!**/*.d.ts", "!**/node_modules"]);

want("compile");

// With project references, tsc keeps track of its outputs itself.
phony("compile", { deps: sources, description: "Compile every project" }, () => $\`tsc --build\`.with(tools));
`;
}

function projectFile(folder: Folder, own: Config | undefined, sources: string[], outDir: string): string {
  const { noEmit, incremental, composite } = own?.compilerOptions ?? {};
  const derived = derivedConfig(folder, own, sources, outDir);
  const config = derived ? DERIVED : "tsconfig.json";
  const extensions = ["ts", "tsx", "mts", "cts", "js", "jsx", "json"];
  const settings = ["tsconfig*.json", "package.json", "package-lock.json", "yarn.lock", "pnpm-lock.yaml"];
  const globs = folder
    .globsFor(sources, extensions)
    .map((glob) => (glob.startsWith("*.") ? "*.{ts,tsx,mts,cts}" : glob));
  const excluded = [folder.buildFile, ...(outDir.includes("/") ? [outDir] : [])].map((path) => `!${path}`);
  const buildInfo = incremental || composite ? ` --tsBuildInfoFile \${out}/.tsbuildinfo` : "";
  const target = text(noEmit ? "build/types-checked" : `${outDir}/`);
  const work = noEmit
    ? `await $\`tsc -p ${config}\`.with(tools);\n  await writeText(out, "");`
    : `await $\`mkdir -p \${out} && tsc -p ${config} --outDir \${out}${buildInfo}\`.with(tools);`;
  const configRule = `
// ${own ? "tsconfig.json, without this file." : "The compiler's settings."}
const config = ${derived};

rule(${text(DERIVED)}, ({ out }) => writeText(out, JSON.stringify(config, null, 2)));
`;
  return `${HEADING}
import { $, glob, need, rule, want${noEmit || derived ? ", writeText" : ""} } from "tcmake";

${TOOLS}
const inputs = ${listOf([...globs, ...settings, ...excluded])};

want(${target});

rule(${target}, { description: ${text(noEmit ? "Check the types" : "The compiled JavaScript")} }, async ({ out }) => {
  await need(await glob(inputs)${derived ? `, ${text(DERIVED)}` : ""});
  ${work}
});
${derived ? configRule : ""}`;
}

/** As source text. Undefined if the project's own will do: it must not take the build file for one of its sources. */
function derivedConfig(folder: Folder, own: Config | undefined, sources: string[], outDir: string): string | undefined {
  const matches = (pattern: string): boolean =>
    parseGlob(pattern, true, posix.normalize).some((segments) => globMatches(segments, folder.buildFile)) ||
    posix.join(pattern, ".") === ".";
  const include = own?.include ?? (own?.files ? [] : ["."]);
  if (own && (!strings(include).some(matches) || strings(own.exclude).some(matches))) return undefined;
  const exclude = listOf(
    [...new Set([...strings(own?.exclude), "**/node_modules", ...folder.skipped, outDir, folder.buildFile])],
    "  ",
  );
  if (own) return `{\n  extends: "./tsconfig.json",\n  exclude: ${exclude},\n}`;
  const hasNodeTypes = folder.has("node_modules/@types/node");
  const options = [
    'module: "nodenext"',
    'target: "es2022"',
    `rootDir: ${text(sources.every((file) => file.startsWith("src/")) ? "src" : ".")}`,
    "strict: true",
    "skipLibCheck: true",
    ...(hasNodeTypes ? ['types: ["node"]'] : []),
    ...(sources.some((file) => file.endsWith(".tsx")) ? ['jsx: "react-jsx"'] : []),
    ...(sources.some((file) => /from\s*["']\.[^"']*\.[cm]?tsx?["']/.test(folder.read(file)))
      ? ["rewriteRelativeImportExtensions: true"]
      : []),
  ];
  return `{\n  compilerOptions: {\n${options.map((option) => `    ${option},\n`).join("")}  },\n  exclude: ${exclude},\n}`;
}

/** With the options of the files that it extends, where those are the project's. One that is broken is left to tsc to report. */
function readConfig(folder: Folder, path: string, depth: number): Config {
  let config: Config;
  try {
    const json = folder.read(path).trimStart().replace(STRING_OR_COMMENT, "$1").replace(STRING_OR_LAST_COMMA, "$1");
    config = JSON.parse(json) ?? {};
  } catch {
    return {};
  }
  const bases = strings([config.extends].flat())
    .filter((base) => base.startsWith(".") && depth < 8)
    .map((base) =>
      readConfig(folder, posix.join(posix.dirname(path), base.replace(/(?:\.json)?$/, ".json")), depth + 1),
    );
  return { ...config, compilerOptions: Object.assign({}, ...[...bases, config].map((each) => each.compilerOptions)) };
}

function strings(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === "string") : [];
}
