// The keys' names. A no-op build needs almost none of them as strings, so they stay encoded until someone asks.

import type { KeyId } from "./key.ts";
import { NameIndex } from "./name-index.ts";

export const PAGE_BITS = 10;
/** Keys are stored, and their names decoded, a page at a time. */
export const PAGE_SIZE: number = 1 << PAGE_BITS;

/** Up to this many look-ups, searching the encoded pages is cheaper than building the index. */
const SEARCHES_BEFORE_INDEX = 24;

export class Names {
  /** For each page, its names in UTF-8, each ended by NUL; undefined once a name has changed. */
  readonly #encoded: (Buffer | undefined)[];
  readonly #decoded: (string[] | undefined)[] = [];
  readonly #kindOf: (key: KeyId) => number;
  #index: NameIndex | undefined;
  #searches = 0;

  constructor(encoded: Buffer[], kindOf: (key: KeyId) => number) {
    this.#encoded = encoded;
    this.#kindOf = kindOf;
  }

  get(key: KeyId): string {
    return this.#page(key >> PAGE_BITS)[key & (PAGE_SIZE - 1)];
  }

  set(key: KeyId, name: string): void {
    this.#page(key >> PAGE_BITS)[key & (PAGE_SIZE - 1)] = name;
    this.#encoded[key >> PAGE_BITS] = undefined;
    this.#index?.add(name, key);
  }

  delete(key: KeyId): void {
    this.set(key, "");
    // Built again when it is next needed, so that a long watch does not fill it with dead entries.
    this.#index = undefined;
  }

  find(kind: number, name: string): KeyId {
    if (this.#index === undefined && ++this.#searches <= SEARCHES_BEFORE_INDEX) return this.#search(kind, name);
    this.#index ??= this.#buildIndex();
    return this.#index.find(kind, name, this);
  }

  is(key: KeyId, kind: number, name: string): boolean {
    return this.#kindOf(key) === kind && this.get(key) === name;
  }

  encode(page: number): Buffer {
    this.#encoded[page] ??= Buffer.from(`${this.#page(page).join("\0")}\0`);
    return this.#encoded[page];
  }

  #page(page: number): string[] {
    let names = this.#decoded[page];
    if (names === undefined) {
      names = this.#encoded[page]?.toString().split("\0") ?? [];
      names.pop();
      this.#decoded[page] = names;
    }
    return names;
  }

  #search(kind: number, name: string): KeyId {
    const needle = Buffer.from(`${name}\0`);
    for (let page = 0; page < this.#encoded.length; page++) {
      if (this.#decoded[page] === undefined && !this.#encoded[page]?.includes(needle)) continue;
      const names = this.#page(page);
      for (let at = names.indexOf(name); at >= 0; at = names.indexOf(name, at + 1)) {
        const key = (page << PAGE_BITS) + at;
        if (this.#kindOf(key) === kind) return key;
      }
    }
    return 0;
  }

  #buildIndex(): NameIndex {
    const index = new NameIndex(this.#encoded.length * PAGE_SIZE);
    for (let page = 0; page < this.#encoded.length; page++) index.addEncoded(this.encode(page), page << PAGE_BITS);
    return index;
  }
}
