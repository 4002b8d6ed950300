// The names of a script's variables and functions.

/** The lower-case names that zsh, mksh or bash give a meaning, and those in the text of a Command. */
const TAKEN = new RegExp(
  `^(?:${[
    "argv|status|pipestatus|path|cdpath|fpath|mailpath|manpath|module_path|fignore|psvar|watch|prompt|signals|histchars",
    "options|commands|functions|aliases|galiases|saliases|builtins|modules|parameters|reswords|history|historywords",
    "dirstack|nameddirs|userdirs|usergroups|funcstack|functrace|funcfiletrace|funcsourcetrace|functions_source|patchars",
    "jobdirs|jobstates|jobtexts|keymaps|widgets|termcap|terminfo|auto_resume|code\\d*|(?:zsh|dis|tcmake)_\\w*",
  ].join("|")})$`,
);

export class Names {
  readonly #used = new Set<string>();
  readonly #exported = new Set<string>();

  /** A name like the one wanted that nothing else has, since all of a shell's variables are global. */
  claim(wanted: string): string {
    if (typeof wanted !== "string" || !/^[a-z]\w*$/.test(wanted)) {
      throw new TypeError(
        `"${wanted}" cannot be a name in a script: use letters, digits and "_", and start in lower case. For the environment there are env() and export().`,
      );
    }
    const stem = TAKEN.test(wanted) ? `the_${wanted}` : wanted;
    let name = stem;
    for (let count = 2; this.#used.has(name) || this.#exported.has(name); count++) name = `${stem}_${count}`;
    this.#used.add(name);
    return name;
  }

  /** Keeps a name for the environment. False if a variable has it. */
  reserve(name: string): boolean {
    this.#exported.add(name);
    return !this.#used.has(name);
  }

  has(name: string): boolean {
    return this.#used.has(name);
  }
}

export function checkEnvironmentName(name: string): void {
  if (typeof name !== "string" || !/^[A-Za-z_]\w*$/.test(name))
    throw new TypeError(`"${name}" cannot be the name of an environment variable in sh. Use letters, digits and "_".`);
}
