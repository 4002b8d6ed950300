// The types of a script's values. To TypeScript they are strings, so that Commands and templates take them.

declare const sort: unique symbol;
declare const settable: unique symbol;

/** Text that is known when the script runs. Join it to other text, but do not look into it. */
export type Text = string & { readonly [sort]: "text" };
/** A whole number that is known when the script runs. */
export type Int = string & { readonly [sort]: "integer" };
export type Variable<Value extends Text | Int> = Value & { readonly [settable]: true };
/** One word: text or a number, known now or when the script runs. */
export type Word = string | number;
