// The ways in which editors and shells save Unicode text.
const utf16 = (text) => Buffer.from(text, "utf16le");

export const ENCODINGS = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a BOM": (text) => Buffer.from(`\uFEFF${text}`),
  "UTF-16LE": (text) => utf16(`\uFEFF${text}`),
  "UTF-16BE": (text) => utf16(`\uFEFF${text}`).swap16(),
  "unmarked UTF-16LE": utf16,
  "unmarked UTF-16BE": (text) => utf16(text).swap16(),
};
