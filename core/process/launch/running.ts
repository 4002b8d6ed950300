// Reaches the running commands without loading the machinery that starts them.
import type { Launcher } from "../launcher.ts";

export const launchers: { shared: Launcher | undefined } = { shared: undefined };

export function signalCommands(signal: NodeJS.Signals): void {
  launchers.shared?.signalAll(signal);
}
