// The absolute paths that will be different when the script runs: the project's root, and temporary folders.
import type { ProcessStage } from "../../core/process/plan.ts";
import { ABSOLUTE, placeholder } from "../script/placeholders.ts";

/** The script's variables. Like its functions they have a prefix, so that they hide nothing of the build's own. */
export const ROOT = "tcmake_root";
export const SCRATCH = "tcmake_scratch";

/** Where a path can begin: at the start of a word, after a separator or after an option such as -I. */
const START = String.raw`(?<=(?:^|[\s=:,;<>@([]|file://)['"\\]{0,5}(?:-[A-Za-z]+['"]?)?)`;

export class Relocation {
  /** The variables that have taken a path's place. */
  readonly used: Set<string> = new Set();
  readonly #root: RegExp | undefined;
  readonly #temporaries = new Map<string, string>();

  constructor(root: string) {
    // In shell text it may stand between single quotes.
    const spellings = [root, root.replaceAll("'", "'\\''")].map((text) => text.replace(/[^\w/]/g, "\\$&"));
    this.#root = root === "/" ? undefined : new RegExp(`${START}(?:${spellings.join("|")})(?![\\w.-])`, "g");
  }

  addTemporary(path: string): void {
    this.#temporaries.set(path, `/${this.#temporaries.size + 1}`);
  }

  /** With placeholders for those paths. */
  text(given: string): string {
    const mark = (variable: string): string => {
      this.used.add(variable);
      return ABSOLUTE + placeholder(variable);
    };
    let text = given;
    if (text.includes("/tcmake-")) {
      for (const [path, name] of this.#temporaries) text = text.replaceAll(path, () => mark(SCRATCH) + name);
    }
    return this.#root ? text.replace(this.#root, () => mark(ROOT)) : text;
  }

  stage(stage: ProcessStage): ProcessStage {
    const { program, settings } = stage;
    const { inputs, fileStdout, fileStderr } = settings;
    const files = this.#deep({ inputs, fileStdout, fileStderr });
    // Another machine's paths are its own.
    if (settings.ssh !== undefined) return { ...stage, settings: { ...settings, ...files } };
    return { ...stage, program: this.#deep(program), settings: this.#deep(settings) };
  }

  #deep<Value>(value: Value): Value {
    if (typeof value === "string") return this.text(value) as Value;
    if (Array.isArray(value)) return value.map((item) => this.#deep(item)) as Value;
    if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
    return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, this.#deep(field)])) as Value;
  }
}
