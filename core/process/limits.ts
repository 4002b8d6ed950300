// The limits on what commands keep in memory, and on how long they get to clean up.

/** Of each collected stream, and of one streamed line. V8's longest string is about twice this. */
export const collectedBytes: number = 256 << 20;
export const collectedLimitText = "256 MiB";

/** Of each stream, for the message of a failure. */
export const tailBytes: number = 16 << 10;

/** Between the signal that asks a command to stop and SIGKILL. */
export const graceMs = 3000;
