// Where tcmake itself is installed. This file and the bundle both sit one folder below the package's root.
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

export const packageRoot: string = fileURLToPath(new URL("..", import.meta.url));

/** Loads a package or a built-in module at the moment of use, which keeps it off the start-up path. */
export const loadModule: <Module>(name: string) => Module = createRequire(import.meta.url);
