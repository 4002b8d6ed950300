// The targets to offer: those that the build file names, and those that its patterns have made before.
import { homedir } from "node:os";
import { resolve } from "node:path";
import type { Context } from "../../rules/context.ts";
import { Flag, KeyKind } from "../../rules/keys/catalogue.ts";
import { libraries } from "../../rules/library.ts";
import { runBuild } from "../../rules/session/build.ts";
import { locateProject } from "../../rules/session/locate.ts";
import { parseArguments } from "../arguments.ts";
import { divertWrites } from "../display/divert.ts";
import type { Candidate } from "./candidates.ts";

/** More than this are offered a folder at a time. */
const MOST_AT_ONCE = 30;
/** The user is waiting at a prompt. */
const PATIENCE_MS = 10_000;

/** `before` are the earlier words, which may name the project. Whatever goes wrong, there is just nothing to offer. */
export async function targetsFor(before: readonly string[], word: string): Promise<Candidate[]> {
  let found: Candidate[] = [];
  try {
    const { flags, variables } = parseArguments(before.map((each) => each.replace(/(?<=^|=)~(?=\/|$)/, homedir)));
    const { cwd, root, file } = locateProject({
      cwd: flags.directory,
      file: flags.file ?? (process.env.TCMAKE_FILE || undefined),
    });
    Object.assign(process.env, variables, { PWD: root });
    process.chdir(root);
    divertWrites(() => {});
    const stateDir = flags["state-dir"] && resolve(cwd, flags["state-dir"]);
    const work = (session: Context): void => {
      found = knownTargets(session).filter((candidate) => candidate.word.startsWith(word));
    };
    await runBuild({ cwd, file, stateDir, readOnly: true, signal: AbortSignal.timeout(PATIENCE_MS) }, libraries, {
      work,
    });
  } catch {
    return [];
  }
  return found.length > MOST_AT_ONCE ? byFolder(found, word) : found;
}

function knownTargets({ rules, graph, workspace: { startFolder } }: Context): Candidate[] {
  const targets = new Map<string, string | undefined>(rules.wanted.map((name) => [name, undefined]));
  for (let key = 1; key < graph.size; key++) {
    if (!(graph.flags[key] & Flag.RULED) || graph.code[key] === 0) continue;
    const name = graph.name(key);
    const isTarget =
      graph.kind[key] === KeyKind.PHONY ? rules.isPhony(name) : graph.kind[key] === KeyKind.FILE && rules.covers(name);
    if (isTarget) targets.set(name, undefined);
  }
  for (const { outputs, options } of rules.all) {
    for (const { pattern } of outputs)
      if (pattern.wildcards.length === 0) targets.set(pattern.text, options.description);
  }
  // In a subfolder, a target there can be named from it too.
  for (const [name, description] of [...targets]) {
    if (name.startsWith(`${startFolder}/`)) targets.set(name.slice(startFolder.length + 1), description);
  }
  return [...targets.keys()].sort().map((name) => ({ word: name, description: targets.get(name) }));
}

/** Cuts each after the first "/" that lies beyond what they all have in common. */
function byFolder(candidates: readonly Candidate[], word: string): Candidate[] {
  const [first, last] = [candidates[0].word, candidates[candidates.length - 1].word];
  let common = word.length;
  while (common < first.length && first[common] === last[common]) common++;
  const cut = new Map<string, Candidate>();
  for (const candidate of candidates) {
    const folder = candidate.word.slice(0, candidate.word.indexOf("/", common) + 1);
    cut.set(folder || candidate.word, folder ? { word: folder } : candidate);
  }
  return [...cut.values()];
}
