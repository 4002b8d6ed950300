// Everything at and beneath a path.
import { lstatSync } from "node:fs";
import { listFolder, undecodableName } from "./listing.ts";
import { childOf, type Root } from "./paths.ts";

/** Normalised paths, each folder before its entries. Symlinks are not followed. Empty if nothing is there. */
export function entriesUnder(root: Root, path: string): string[] {
  let isDirectory: boolean;
  try {
    isDirectory = lstatSync(root.absolute(path)).isDirectory();
  } catch {
    return [];
  }
  const paths = [path];
  const folders = isDirectory ? [path] : [];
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
