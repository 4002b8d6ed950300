// Explains the failure of a command that works only when it is not traced.

const REMEDY = "Run it without autoDeps or FSATrace, and give it { lint: false }.";

/** Matches one of `names` as a word of a command line, with any folder before it. */
function program(names: string): RegExp {
  return new RegExp(`(?:^|[\\s;&|('"/])(?:${names})(?:$|[\\s;&|)'"])`);
}

const CAUSES: readonly { stderr: RegExp; commandLine?: RegExp; cause: string }[] = [
  {
    stderr: /LeakSanitizer (?:does not work under ptrace|has encountered a fatal error)/,
    cause: "LeakSanitizer cannot work in a traced command; ASAN_OPTIONS=detect_leaks=0 turns it off.",
  },
  {
    stderr: /ptrace\b.*(?:not permitted|failed)|Could not (?:trace|attach)|PTRACE_(?:TRACEME|SEIZE|ATTACH)/i,
    commandLine: program("gdb|lldb|strace|ltrace|rr|dlv"),
    cause: "A debugger cannot work in a traced command, since a process can have only one tracer.",
  },
  {
    stderr: /no new privileges|effective uid is not 0|must be (?:setuid|suid)/i,
    commandLine: program("sudo|su|doas|pkexec|newuidmap|fusermount3?"),
    cause: "A setuid program gains no privileges in a traced command.",
  },
];

/** For a traced command that has failed. Undefined unless tracing is a likely cause. */
export function tracingHint(commandLine: string, stderr: string): string | undefined {
  const match =
    CAUSES.find((known) => known.stderr.test(stderr)) ?? CAUSES.find((known) => known.commandLine?.test(commandLine));
  return match && `${match.cause} ${REMEDY}`;
}
