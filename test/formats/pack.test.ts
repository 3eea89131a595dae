import fc from "fast-check";
import { expect, test } from "vitest";
import { pack } from "../../src/formats/spool/pack.js";

test("messages are packed whole and in order, however they lie in their buffers", () => {
  const buffers = [1, 2].map((step) => Buffer.from(Array.from({ length: 20_000 }, (_, at) => (at * step) % 251)));
  const step = fc.tuple(fc.constantFrom(0, 0, 0, 1), fc.constantFrom(-5, 0, 1, 9, 700), fc.nat(80));
  const property = fc.property(fc.array(step, { minLength: 1, maxLength: 25, size: "max" }), (steps) => {
    let end = 200;
    const messages = steps.map(([buffer, gap, length]) => {
      const start = end + gap;
      end = start + length;
      return { bytes: buffers[buffer], start, end };
    });
    const lines = messages.map(({ bytes, start, end }) => Buffer.concat([bytes.subarray(start, end), Buffer.of(10)]));
    const { bytes, starts } = pack(messages, 0, 1e6);
    expect(bytes.equals(Buffer.concat(lines))).toBe(true);
    expect([...starts]).toEqual(lines.map((_, at) => Buffer.concat(lines.slice(0, at)).length));
  });
  fc.assert(property, { seed: 11, numRuns: 500 });
});
