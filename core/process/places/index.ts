// Which place a command's options choose.
import type { CommandHost } from "../host.ts";
import type { Settings } from "../settings.ts";
import { containerPlace } from "./container.ts";
import type { Place } from "./place.ts";
import { sshPlace } from "./ssh.ts";

/** Undefined for this machine. */
export function placeOf(settings: Settings, host: CommandHost): Place | undefined {
  if (settings.ssh) return sshPlace(settings.ssh);
  if (settings.container) return containerPlace(settings.container, host);
  return undefined;
}
