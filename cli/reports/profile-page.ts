// A profile as one HTML file: the page that is built from page/, with the data inside it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { loadModule, packageRoot } from "../../core/package.ts";
import type { Profile } from "./page/data.ts";

export function profilePage(profile: Profile): string {
  const { gzipSync } = loadModule<typeof import("node:zlib")>("node:zlib");
  // Besides keeping a large profile small, this leaves nothing in a name that HTML could take for markup.
  const data = gzipSync(JSON.stringify(profile)).toString("base64");
  return readFileSync(join(packageRoot, "dist", "profile.html"), "utf8").replace("PROFILE_DATA", data);
}
