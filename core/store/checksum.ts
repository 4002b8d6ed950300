// A checksum for stored values. SQLite does not notice damage inside one. This is far cheaper to start than a real hash, and
// enough for accidents.

/** The bytes at an address that any typed array can view. */
export function aligned(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  return (bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes)) as Uint8Array<ArrayBuffer>;
}

export function checksumOf(...parts: Uint8Array[]): number {
  let sum = 1;
  for (const part of parts) {
    const bytes = aligned(part);
    sum = mixWords(new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2), sum + bytes.length);
    for (let at = bytes.length & ~3; at < bytes.length; at++) sum = (Math.imul(sum, 31) + bytes[at]) | 0;
  }
  return sum;
}

function mixWords(words: Int32Array, seed: number): number {
  let sum = seed | 0;
  for (let at = 0; at < words.length; at++) sum = Math.imul(((sum << 5) | (sum >>> 27)) ^ words[at], 0x9e3779b1);
  return sum;
}
