// What a profile holds. tcmake writes it into the page, and the page's script reads it. Times are in milliseconds.

export interface Profile {
  project: string;
  targets: string[];
  /** Since the epoch. */
  writtenAt: number;
  rules: ProfiledRule[];
  /** This build, if it ran anything, and then the last run of every rule, if that is more. */
  views: View[];
  /** The costliest first. */
  sources: Source[];
}

/** A rule's last run. */
export interface ProfiledRule {
  name: string;
  /** Without its waits. */
  ms: number;
  ok: boolean;
  /** It came from a cache, so its times are those of the run that was stored, and it is not on the timeline. */
  restored?: true;
  reason: string;
  commands: { line: string; label: string; ms: number }[];
}

export interface View {
  title: string;
  /** Places in the profile's `rules`, the slowest first. */
  rules: number[];
  /** From the first to run to the last. */
  criticalPath: number[];
  lanes: Lane[];
  lengthMs: number;
  /** Where a pause between two builds was cut out. */
  cuts: number[];
}

export interface Lane {
  name: string;
  /** In order, and not overlapping. */
  spans: Span[];
}

/** `command` is its place among the rule's commands, or -1 for the action of a rule that has none. */
export type Span = [start: number, ms: number, rule: number, command: number];

/** What an edit of the file would run, at most. */
export type Source = [name: string, ms: number, rules: number];
