// What the bundle holds. The program and the library share it, so a package that imports "tcmake" joins the running build.
export { main } from "../main.ts";

/** esbuild turns each `require` into the first evaluation of that module, so an entry point costs nothing until it is imported. */
export const entryPoints: Record<string, () => object> = {
  tcmake: () => require("../../rules/index.ts"),
  "tcmake/shell": () => require("../../rules/shell/index.ts"),
  "tcmake/script": () => require("../../rules/script/index.ts"),
};
