import { listFolder, undecodableName } from "./listing.ts";
import { childOf, type Root } from "./paths.ts";
import { entryAt } from "./probe.ts";

/** Normalised paths, each folder before its entries. Symlinks are not followed. Empty if nothing is there. */
export function entriesUnder(root: Root, path: string): string[] {
  const top = entryAt(root.absolute(path));
  if (top === undefined) return [];
  const paths = [path];
  const folders = top.isDirectory() ? [path] : [];
  for (const folder of folders) {
    for (const { name, type, undecodable } of listFolder(root.absolute(folder))) {
      const child = childOf(folder, name);
      if (undecodable) throw undecodableName(child);
      paths.push(child);
      if (type === "directory") folders.push(child);
    }
  }
  return paths;
}
