// What the modes that follow a build have in common.
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import type { KeyId } from "../../core/engine/key.ts";
import { entryAt } from "../../core/files/probe.ts";
import { writeIfChanged } from "../../core/files/write.ts";
import type { Survey } from "../../rules/inspect/survey.ts";
import type { Session } from "../../rules/session/session.ts";
import { UsageError } from "../arguments.ts";
import type { Request } from "../request.ts";

export interface Built {
  session: Session;
  targets: readonly KeyId[];
  /** Milliseconds since the epoch. */
  startedAt: number;
  /** Under `-n`, where nothing was built: what would have been. */
  survey: Survey | undefined;
}

/** Called with the records at hand. What it gives is called once the display has finished, and gives the exit status. */
export type FollowUp = (built: Built) => () => number;

/** The file that a flag names, relative to where it was typed, or else the usual one in the project's root. */
export class ReportFile {
  readonly path: string;
  readonly #request: Request;

  /** A file that is there already is replaced only if its beginning matches `signature`. */
  constructor(request: Request, flag: "profile" | "compdb", usual: string, signature: RegExp) {
    const { flags, location } = request;
    this.#request = request;
    this.path = flags[flag] ? resolve(location.cwd, flags[flag]) : join(location.root, usual);
    if (flags[flag]?.endsWith("/") || this.#kind() === "folder")
      throw new UsageError(
        `--${flag} writes a file, but ${this.#name} is a folder. Try --${flag}=${join(this.#name, usual)}.`,
      );
    // profile.html is a likely name for a page of the project's own.
    const beginning = this.#beginning();
    if (beginning !== "" && !signature.test(beginning)) {
      throw new UsageError(
        `--${flag} would replace ${this.#name}, which holds something else. Name another file with --${flag}=FILE.`,
      );
    }
  }

  /** Gives the exit status. `about` follows the file's name in the message. */
  write(text: string, about = ""): number {
    const { output, flags } = this.#request;
    try {
      // A link or a device, such as /dev/stdout, must stay what it is.
      if (this.#kind() === "other") writeFileSync(this.path, text);
      else writeIfChanged(this.path, text);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      output.write("stderr", `tcmake: cannot write ${this.#name} (${code}). Check its folder, or name another file.\n`);
      return 1;
    }
    if (flags.silent === undefined) output.write("stderr", `tcmake: wrote ${this.#name}${about}\n`);
    return 0;
  }

  get #name(): string {
    const near = relative(this.#request.location.cwd, this.path) || ".";
    return near.length < this.path.length ? near : this.path;
  }

  #beginning(): string {
    try {
      // What leads to a device or a descriptor is meant to be written to.
      const isFile = !this.path.startsWith("/dev/") && statSync(this.path).isFile();
      return isFile ? readFileSync(this.path).toString("utf8", 0, 1000) : "";
    } catch {
      return "";
    }
  }

  #kind(): "file" | "folder" | "other" | undefined {
    const stats = entryAt(this.path);
    return stats && (stats.isFile() ? "file" : stats.isDirectory() ? "folder" : "other");
  }
}
