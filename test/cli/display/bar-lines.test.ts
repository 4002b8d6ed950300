import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { drawBar } from "../../../cli/display/bar-lines.ts";
import { NO_PAINT } from "../../../cli/display/terminal.ts";
import { propertyRuns } from "../../support/property.ts";

const canvas = { columns: 80, rows: 24, paint: NO_PAINT, isUnicode: false };

test("the bar gives the count, the time left and each command's age, in ASCII where the locale has no more", () => {
  const running = [
    { label: "ld", target: "app", startedAt: 0 },
    { label: "cc", target: "a\nb.o", startedAt: 71_500 },
  ];
  assert.deepEqual(drawBar({ done: 25, total: 100, remainingMs: 95_000 }, running, 75_000, canvas), [
    `${"#".repeat(9)}${"-".repeat(27)}  25/100  1 min 35 s left`,
    "  1:15  ld app",
    " 3.5 s  cc a\\nb.o",
  ]);
});

test("it fits any window, whatever runs", () => {
  const activity = fc.record({ label: fc.string(), target: fc.string({ size: "large" }), startedAt: fc.nat(1e8) });
  const size = fc.integer({ min: 1, max: 120 });
  fc.assert(
    fc.property(fc.array(activity, { maxLength: 40 }), size, size, fc.nat(1e5), (running, columns, rows, total) => {
      const lines = drawBar({ done: total >> 1, total, remainingMs: total * 100 }, running, 1e8, {
        ...canvas,
        columns,
        rows,
      });
      assert.ok(lines.length <= Math.max(1, rows / 2));
      for (const line of lines) assert.ok(line.length < columns, line);
    }),
    propertyRuns(100),
  );
});
