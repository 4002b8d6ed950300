// A hash table from names to keys, in one typed array. Unlike a Map, it can be filled without making a string of each name.
import type { KeyId } from "./key.ts";

const SEED = 0x811c9dc5 | 0;
const PRIME = 0x01000193;

export class NameIndex {
  /** Pairs of a hash and a key, which is 0 in a free place. */
  #table: Int32Array;
  #count = 0;

  constructor(expected: number) {
    this.#table = new Int32Array(2 ** Math.ceil(Math.log2(4 * Math.max(expected, 256))));
  }

  add(name: string, key: KeyId): void {
    if (name !== "") this.#insert(hashOf(name), key);
  }

  /** Adds consecutive keys, whose names are in UTF-8 and each ended by NUL. */
  addEncoded(names: Uint8Array, first: KeyId): void {
    for (let at = 0, key = first, hash = SEED; at < names.length; at++) {
      if (names[at] !== 0) hash = Math.imul(hash ^ names[at], PRIME);
      else {
        // An unused id has the empty name.
        if (at > 0 && names[at - 1] !== 0) this.#insert(hash, key);
        key++;
        hash = SEED;
      }
    }
  }

  /** 0 if `keys` confirms none of those that the name may stand for. */
  find(kind: number, name: string, keys: { is(key: KeyId, kind: number, name: string): boolean }): KeyId {
    const table = this.#table;
    const hash = hashOf(name);
    for (let at = placeOf(hash, table); table[at + 1] !== 0; at = (at + 2) & (table.length - 1)) {
      if (table[at] === hash && keys.is(table[at + 1], kind, name)) return table[at + 1];
    }
    return 0;
  }

  #insert(hash: number, key: KeyId): void {
    if (3 * ++this.#count > this.#table.length) this.#grow();
    const table = this.#table;
    let at = placeOf(hash, table);
    while (table[at + 1] !== 0) at = (at + 2) & (table.length - 1);
    table[at] = hash;
    table[at + 1] = key;
  }

  #grow(): void {
    const old = this.#table;
    this.#table = new Int32Array(2 * old.length);
    this.#count = 1;
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.#insert(old[at], old[at + 1]);
  }
}

function placeOf(hash: number, table: Int32Array): number {
  return ((hash ^ (hash >>> 15)) << 1) & (table.length - 1);
}

/** FNV-1a of the name's UTF-8. */
function hashOf(name: string): number {
  let hash = SEED;
  for (let at = 0; at < name.length; at++) {
    const code = name.charCodeAt(at);
    if (code > 127) return Buffer.from(name).reduce((sum, byte) => Math.imul(sum ^ byte, PRIME), SEED);
    hash = Math.imul(hash ^ code, PRIME);
  }
  return hash;
}
