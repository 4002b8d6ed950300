// What a clean build of a world gives, worked out without tcmake. A rule's `trace` is all that it was told and did:
// it has to run when that, or one of its outputs, differs from its last run, and at no other time.
import { outputsOf, spelledOut } from "./world.ts";

export class CleanBuild {
  #world;
  #results = new Map();

  constructor(world) {
    this.#world = world;
  }

  /** The name of the rule that makes the path, if one does. */
  makerOf(path) {
    const holds = (out) => (out.endsWith("/") ? path.startsWith(out) : path === out);
    return this.#world.nodes.find((node) => outputsOf(node).some(holds))?.name;
  }

  /** These nodes and all that they need. */
  reached(names) {
    const found = new Set(names.filter(Boolean));
    for (const name of found) for (const next of this.resultOf(name).needed) found.add(next);
    return found;
  }

  resultOf(name) {
    if (!this.#results.has(name)) {
      const node = this.#world.nodes.find((candidate) => candidate.name === name);
      this.#results.set(name, this.#evaluate(spelledOut(this.#world, node)));
    }
    return this.#results.get(name);
  }

  #numberIn(path) {
    const maker = this.makerOf(path);
    return maker ? this.resultOf(maker).files[path] : this.#world.files.get(path);
  }

  #evaluate({ outputs, salt, steps, include, modulus }) {
    const { files: sources, variables, nodes } = this.#world;
    const trace = [];
    const needed = [];
    const inputs = [];
    let start = salt;
    const filesAt = (path) => (path.endsWith("/") ? [`${path}first`, `${path}odd`] : [path]);
    const told = (question, answer) => {
      trace.push([question, answer]);
      return answer;
    };
    const build = (path) => this.makerOf(path) && needed.push(this.makerOf(path));
    const need = (path) => {
      build(path);
      return told(
        path,
        filesAt(path).map((file) => this.#numberIn(file)),
      )[0];
    };
    const use = (path) => {
      need(path);
      inputs.push(path);
    };
    const pool = () => {
      const seen = this.reached(needed);
      const generated = nodes.filter(({ name }) => seen.has(name)).flatMap(outputsOf);
      return [...sources.keys(), ...generated].filter((path) => path.startsWith("pool/")).sort();
    };
    for (const step of steps) {
      const { type, path, variable } = step;
      if (type === "need") step.paths.forEach(use);
      else if (type === "choose") use(need(step.by) % 2 ? step.odd : step.even);
      else if (type === "glob") told("glob", pool()).forEach(use);
      else if (type === "exists") start += told(`exists ${path}`, pool().includes(path)) ? 11 : 0;
      else if (type === "getEnv") start += told(variable, variables[variable])?.length ?? 13;
      else if (type === "topGlob") start += [...sources.keys()].filter((file) => file.startsWith("pool/")).length;
      else if (type === "topEnv") start += variables[variable]?.length ?? 17;
      else if (type === "orderOnly") build(told("after", path));
      else {
        needed.push(step.name);
        start += told(step.name, this.resultOf(step.name).answer);
      }
    }
    told("command", [outputs, start, [...inputs], include, modulus]);
    if (include) use(need(include.by) % 2 ? include.odd : include.even);
    const learnt = include ? inputs.slice(include.how === "trace" ? 0 : -1) : [];

    const sum = inputs
      .flatMap(filesAt)
      .reduce((mixed, path) => (mixed * 5 + (this.#numberIn(path) ?? 0)) % 1009, start);
    const [first, second] = outputs;
    const files = first ? { [filesAt(first)[0]]: sum % modulus } : {};
    if (second) files[second] = (sum >> 1) % 2;
    if (first?.endsWith("/") && sum % 2 === 1) files[`${first}odd`] = 7;
    return { trace: JSON.stringify(trace), outputs, files, answer: sum % modulus, needed, learnt };
  }
}
