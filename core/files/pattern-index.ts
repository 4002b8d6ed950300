// Finds the patterns that match a path without trying them all: they are filed under their literal folder and extension.
import { ancestorsOf } from "./paths.ts";
import type { Pattern, PatternMatch } from "./pattern.ts";

export interface Found<Item> extends PatternMatch {
  item: Item;
  exact: boolean;
}

export class PatternIndex<Item> {
  readonly #exact = new Map<string, Item[]>();
  readonly #byFolder = new Map<string, Map<string, { pattern: Pattern; item: Item }[]>>();
  #folders: Set<string> | undefined;

  get isEmpty(): boolean {
    return this.#exact.size + this.#byFolder.size === 0;
  }

  add(pattern: Pattern, item: Item): void {
    this.#folders = undefined;
    if (pattern.wildcards.length === 0) {
      entry(this.#exact, pattern.text, () => []).push(item);
      return;
    }
    const folder = pattern.prefix.slice(0, pattern.prefix.lastIndexOf("/") + 1);
    const byExtension = entry(this.#byFolder, folder, () => new Map());
    entry(byExtension, extensionOf(pattern.suffix), () => []).push({ pattern, item });
  }

  has(path: string): boolean {
    return this.#exact.has(path) || (this.#byFolder.size > 0 && this.find(path).length > 0);
  }

  /** The folders in which the literal start of some entry lies. */
  get folders(): ReadonlySet<string> {
    this.#folders ??= new Set([...this.#exact.keys(), ...this.#byFolder.keys()].flatMap(ancestorsOf));
    return this.#folders;
  }

  leadsInto(folder: string): boolean {
    return this.folders.has(folder);
  }

  /** The exact entries for the path if there are any, or else the patterns that match it. */
  find(path: string): Found<Item>[] {
    const exact = this.#exact.get(path);
    if (exact) return exact.map((item) => ({ item, exact: true, stem: "", stems: [] }));
    const found: Found<Item>[] = [];
    if (this.#byFolder.size === 0) return found;
    const extension = extensionOf(path);
    // A pattern that starts with a wildcard stays inside the project.
    let end = path.startsWith("/") || path.startsWith("../") ? path.indexOf("/") + 1 : 0;
    do {
      const byExtension = this.#byFolder.get(path.slice(0, end));
      for (const filed of byExtension ? new Set([extension, ""]) : []) {
        for (const { pattern, item } of byExtension?.get(filed) ?? []) {
          const match = pattern.match(path);
          if (match) found.push({ item, exact: false, stem: match.stem, stems: match.stems });
        }
      }
      end = path.indexOf("/", end) + 1;
    } while (end > 0);
    return found;
  }

  exactEntries(): Iterable<[string, Item[]]> {
    return this.#exact;
  }
}

function extensionOf(text: string): string {
  const dot = text.lastIndexOf(".");
  return dot < 0 ? "" : text.slice(dot);
}

function entry<Key, Value>(map: Map<Key, Value>, key: Key, create: () => NoInfer<Value>): Value {
  if (!map.has(key)) map.set(key, create());
  return map.get(key) as Value;
}
