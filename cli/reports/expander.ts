// The values of words like $CFLAGS and src/*.c in a recorded command line. sh works them out, but runs no command.
import { loadModule } from "../../core/package.ts";
import { lex } from "../../core/process/sh/lexer.ts";
import type { Word } from "../../core/process/sh/word-reader.ts";

export class Expander {
  readonly #environment: Readonly<Record<string, string>>;
  readonly #known = new Map<string, string[] | undefined>();

  constructor(environment: Readonly<Record<string, string>>) {
    this.#environment = environment;
  }

  /** The arguments that a word of `line` becomes. Undefined if it takes running something to tell. */
  expand({ literal, text, raw }: Word, line: string, cwd: string): string[] | undefined {
    if (literal) return [text];
    if (/\$\(|`/.test(raw)) return undefined;
    const { variables, doubt } = lex(raw);
    const isSetByLine = (name: string): boolean =>
      new RegExp(`\\b${name}=|\\b(?:for|read)\\s[^;\\n]*?(?<![$\\w{])${name}\\b`).test(line);
    if (doubt !== undefined || [...variables].some(isSetByLine)) return undefined;
    const question = `${cwd}\0${raw}`;
    if (!this.#known.has(question)) this.#known.set(question, this.#askShell(raw, cwd));
    return this.#known.get(question);
  }

  #askShell(raw: string, cwd: string): string[] | undefined {
    const { spawnSync } = loadModule<typeof import("node:child_process")>("node:child_process");
    const options = { cwd, env: this.#environment, encoding: "utf8", maxBuffer: 1 << 28 } as const;
    const { status, stdout } = spawnSync("/bin/sh", ["-c", `printf '%s\\0' - ${raw}`], options);
    return status === 0 ? stdout.split("\0").slice(1, -1) : undefined;
  }
}
