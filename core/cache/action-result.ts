// The list of an address's entries, as a server keeps it under /ac/. bazel-remote accepts only an ActionResult of Bazel's
// remote execution API there, so the list is one: each entry is an output file. This is all of protobuf that it takes.
import { type Blob, Damage, isDigest } from "./entry.ts";

export interface Listed extends Blob {
  name: string;
}

/** Field numbers: of ActionResult, of OutputFile, and of Digest. */
const OUTPUT_FILES = 2;
const [PATH, DIGEST] = [1, 2];
const [HASH, SIZE_BYTES] = [1, 2];
/** Wire types. */
const [VARINT, FIXED64, BYTES, FIXED32] = [0, 1, 2, 5];

export function encodeList(list: readonly Listed[]): Buffer {
  return Buffer.concat(
    list.map(({ name, sha256, size }) => {
      const digest = [field(HASH, [Buffer.from(sha256)]), varint(SIZE_BYTES * 8 + VARINT), varint(size)];
      return field(OUTPUT_FILES, [field(PATH, [Buffer.from(name)]), field(DIGEST, digest)]);
    }),
  );
}

/** Skips the fields that a server has added. */
export function decodeList(bytes: Buffer): Listed[] {
  return fieldsOf(bytes)
    .filter(([number]) => number === OUTPUT_FILES)
    .map(([, value]) => {
      const file = new Map(fieldsOf(value));
      const digest = new Map(fieldsOf(file.get(DIGEST)));
      const [sha256, size] = [String(digest.get(HASH)), digest.get(SIZE_BYTES) ?? 0];
      if (!isDigest(sha256) || typeof size !== "number") throw malformed();
      return { name: String(file.get(PATH)), sha256, size };
    });
}

function field(number: number, parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([varint(number * 8 + BYTES), varint(body.length), body]);
}

function varint(value: number): Buffer {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) + 128);
  return Buffer.from([...bytes, rest]);
}

function fieldsOf(message: Buffer | number | undefined): [number, Buffer | number][] {
  if (!Buffer.isBuffer(message)) throw malformed();
  let at = 0;
  const take = (length: number): Buffer => {
    if (!(at + length <= message.length)) throw malformed();
    at += length;
    return message.subarray(at - length, at);
  };
  const takeVarint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const [byte] = take(1);
      value += (byte % 128) * scale;
      if (byte < 128) return value;
    }
  };
  const fields: [number, Buffer | number][] = [];
  while (at < message.length) {
    const tag = takeVarint();
    const [number, type] = [Math.floor(tag / 8), tag % 8];
    if (type === VARINT) fields.push([number, takeVarint()]);
    else if (type === BYTES) fields.push([number, take(takeVarint())]);
    else if (type === FIXED64 || type === FIXED32) take(type === FIXED64 ? 8 : 4);
    else throw malformed();
  }
  return fields;
}

function malformed(): Damage {
  return new Damage("a list of entries that is not well formed");
}
