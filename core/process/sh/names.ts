// Words that mean something to the shell itself. The lists cover dash, bash and busybox, since any of them may be sh.

function words(text: string): ReadonlySet<string> {
  return new Set(text.split(/\s+/));
}

export const reservedWords: ReadonlySet<string> = words(
  "! { } case do done elif else esac fi for if in then until while [[ ]] coproc function select time",
);

export const builtins: ReadonlySet<string> = words(
  `. : [ alias bg break builtin cd chdir command continue declare dirs disown echo eval exec exit export false fc fg
  getopts hash jobs kill let local mapfile popd printf pushd pwd read readarray readonly return set shift shopt source
  test times trap true type typeset ulimit umask unalias unset wait`,
);

/** The shell sets these itself, so what it inherits makes no difference. */
export const shellVariables: ReadonlySet<string> = words("PWD OLDPWD PPID IFS LINENO OPTIND OPTARG RANDOM _");
