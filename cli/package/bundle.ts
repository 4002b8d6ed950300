// What the bundle holds. The program and the library share it, so a package that imports "tcmake" joins the running build.
export { libraries } from "../../rules/library.ts";
export { main } from "../main.ts";
