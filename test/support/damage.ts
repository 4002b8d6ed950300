// What failing disks and careless copies do to a file.
import fc from "fast-check";

export const damages = fc.record({
  type: fc.constantFrom("flip", "flip", "cut", "fill", "drop"),
  at: fc.noBias(fc.nat()),
  length: fc.integer({ min: 1, max: 600 }),
  byte: fc.nat(255),
});

export function damage(intact, { type, at, length, byte }) {
  const bytes = Buffer.from(intact);
  const start = at % bytes.length;
  if (type === "cut") return bytes.subarray(0, start);
  if (type === "drop") return Buffer.concat([bytes.subarray(0, start), bytes.subarray(start + length)]);
  if (type === "fill") return bytes.fill(byte, start, Math.min(start + length, bytes.length));
  bytes[start] ^= 1 << (byte % 8);
  return bytes;
}
