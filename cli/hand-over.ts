// A global tcmake hands over to the one that the project has installed, so that everyone builds with the same version.
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { packageRoot } from "../core/package.ts";

/** The program of the project's own tcmake, if that is another than this one. */
export function projectProgram(root: string): string | undefined {
  for (let folder = root; ; folder = dirname(folder)) {
    const installed = join(folder, "node_modules", "tcmake");
    if (existsSync(join(installed, "package.json"))) {
      if (realpathSync.native(installed) === realpathSync.native(packageRoot)) return undefined;
      const { bin } = JSON.parse(readFileSync(join(installed, "package.json"), "utf8")) as {
        bin?: string | Record<string, string>;
      };
      const program = typeof bin === "string" ? bin : bin?.tcmake;
      return program !== undefined && existsSync(join(installed, program)) ? join(installed, program) : undefined;
    }
    if (folder === dirname(folder)) return undefined;
  }
}
