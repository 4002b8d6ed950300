// The entry point "tcmake/script".
export { type Branches, type Redirection, type ScriptBuilder, script } from "./builder.ts";
export { and, type Condition, is, not, or } from "./conditions.ts";
export type { Int, Text, Variable, Word } from "./values.ts";
