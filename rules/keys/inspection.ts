// One fact about one path, as the helpers of "tcmake/shell" ask for it.
import { readlinkSync, realpathSync } from "node:fs";
import type { Entry } from "../../core/files/listing.ts";
import { mayExecute } from "../../core/files/probe.ts";
import { type Status, statusOf } from "../../core/files/stamp.ts";

/** `type` is that of what the path leads to; `link` is a symlink's text. */
export type Aspect = "type" | "link" | "executable" | "size" | "realpath";

/** Undefined where the fact does not apply, as when nothing is there. */
export function inspect(absolute: string, aspect: Aspect): string | undefined {
  const status = statusOrNothing(absolute);
  if (aspect === "link") return status?.own.isSymbolicLink() ? readlinkSync(absolute) : undefined;
  const target = status?.target;
  if (target === undefined) return undefined;
  switch (aspect) {
    case "type":
      return target.isDirectory() ? "directory" : target.isFile() ? "file" : "other";
    case "executable":
      return target.isFile() && mayExecute(absolute) ? "yes" : undefined;
    case "size":
      return String(target.size);
    case "realpath":
      return realpathSync.native(absolute);
  }
}

/** An entry of a folder as one text, since the answer to a question is a list of texts. */
export function encodeEntry({ type, name, undecodable }: Entry): string {
  return `${undecodable ? "undecodable" : type}/${name}`;
}

function statusOrNothing(absolute: string): Status | undefined {
  try {
    return statusOf(absolute);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ELOOP") return undefined;
    throw error;
  }
}
