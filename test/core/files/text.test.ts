import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { decodeText, splitLines } from "../../../core/files/text.ts";
import { ENCODINGS } from "../../support/encodings.ts";
import { propertyRuns } from "../../support/property.ts";

const text = fc.string({ unit: "grapheme" }).filter((text) => !/[\0\uFEFF]/.test(text));

test("any text survives each encoding that has a mark, and plain UTF-8", () => {
  fc.assert(
    fc.property(text, (text) => {
      for (const [name, encode] of Object.entries(ENCODINGS)) {
        if (!name.includes("unmarked")) assert.equal(decodeText(encode(text), "f"), text, name);
      }
    }),
    propertyRuns(300),
  );
});

test("UTF-16 without a mark is told from its zeros", () => {
  for (const name of ["unmarked UTF-16LE", "unmarked UTF-16BE"]) {
    assert.equal(decodeText(ENCODINGS[name]("src/café.c\r\nsrc/日本.c\r\n"), "f"), "src/café.c\r\nsrc/日本.c\r\n");
  }
  assert.equal(decodeText(Buffer.from("one.c\0other.c\0"), "f"), "one.c\0other.c\0");
});

test("what cannot be read for sure is refused, with the file, the cause and the remedy", () => {
  const cases = [
    [
      Buffer.from("a\nb\ncaf\xe9\nd", "latin1"),
      /^Error: f is not valid UTF-8 at line 3: it may be Latin-1.* Save it as UTF-8/,
    ],
    [Buffer.from("a\rb\rcaf\xe9", "latin1"), /at line 3/],
    [Buffer.from("é").subarray(0, 1), /at line 1/],
    [Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), /f is UTF-32/],
    [Buffer.from([0, 0, 0xfe, 0xff, 0, 0, 0, 0x61]), /f is UTF-32/],
    [Buffer.from([0xff, 0xfe, 0x61, 0, 0x62]), /UTF-16LE but is cut short/],
    [Buffer.from([0xfe, 0xff, 0xd8, 0x3d]), /UTF-16BE but is cut short or damaged/],
  ];
  for (const [bytes, message] of cases) assert.throws(() => decodeText(bytes, "f"), message);
});

test("any bytes are refused clearly, or decoded without loss", () => {
  const byte = fc.oneof(fc.constantFrom(0, 0x0a, 0x61, 0xff, 0xfe, 0xef, 0xbb, 0xbf, 0xd8, 0xc3, 0xa9), fc.nat(255));
  fc.assert(
    fc.property(fc.array(byte), (numbers) => {
      const bytes = Buffer.from(numbers);
      let text = "";
      try {
        text = decodeText(bytes, "f");
      } catch (error) {
        return assert.match(error.message, /^f .*Save it as UTF-8\.$/);
      }
      assert.ok(Object.values(ENCODINGS).some((encode) => encode(text).equals(bytes)));
    }),
    propertyRuns(3000),
  );
});

test("lines are the same with any line end, and with or without a final one", () => {
  const line = fc.string({ unit: fc.constantFrom("a", " ", "\t", "é", "\u2028", "\f") });
  fc.assert(
    fc.property(fc.array(line), fc.constantFrom("\n", "\r\n", "\r", "\r\r\n"), (lines, end) => {
      assert.deepEqual(splitLines(lines.map((line) => line + end).join("")), lines);
      assert.deepEqual(splitLines([...lines, "last"].join(end)), [...lines, "last"]);
    }),
    propertyRuns(300),
  );
  assert.deepEqual(splitLines("a\r\nb\n50%\r100%\n"), ["a", "b", "50%\r100%"]);
});

test("millions of carriage returns in a row are split like a few", () => {
  assert.equal(splitLines(`${"\r".repeat(4e6)}x\n`).length, 1);
});
