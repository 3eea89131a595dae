import { expect, test } from "vitest";
import { z } from "zod";
import {
  byteSize,
  duration,
  flag,
  integer,
  noEffect,
  parseOptions,
  reportNoEffect,
  secret,
  text,
} from "../../src/common/options.js";
import { formatTable } from "../../src/common/text-table.js";
import { formatBytes, formatCount, parseDuration } from "../../src/common/units.js";

const Options = z.strictObject({
  maxFiles: integer(1).prefault(10),
  header: flag().optional(),
  size: byteSize().optional(),
  wait: duration().optional(),
  url: text().describe("Where it is."),
  pin: secret().pipe(z.string().length(4)).optional().meta({ secret: true }),
  shuffle: noEffect("there is none."),
});
const parse = (raw) => parseOptions(Options, { url: "u", ...raw }, "the test");

test("names match in any case, and every value may be text", () => {
  expect(parse({ MAXFILES: " 5", header: "TRUE", size: "1.5k", wait: "1 minute 30 seconds" })).toEqual({
    maxFiles: 5,
    header: true,
    size: 1536,
    wait: 90_000,
    url: "u",
  });
  expect(parse({}).maxFiles).toBe(10);
});

test.each([
  [{ maxFile: 1 }, '"maxFile" is not an option of the test.\nDid you mean "maxFiles"?'],
  [{ maxFiles: 0 }, 'The option "maxFiles" of the test cannot be "0".\nIt must be a whole number from 1 up.'],
  [{ maxFiles: "2.5" }, "a whole number"],
  [{ header: "yes" }, "true or false"],
  [{ wait: 5 }, "a time with its unit"],
  [{ url: undefined }, 'The option "url" of the test is missing.\nAdd it. Where it is.'],
  [{ pin: "hunter2" }, "cannot be the given value"],
  [{ size: "http://me:hunter2@host" }, "cannot be the given value"],
])("%j is refused", (raw, message) => {
  expect(() => parse(raw)).toThrow(message);
});

test("an option without effect says why", () => {
  const lines = [];
  reportNoEffect(Options, { Shuffle: 1, maxFiles: 2 }, (line) => lines.push(line));
  expect(lines).toEqual(['The option "shuffle" has no effect: there is none.']);
});

test("units", () => {
  expect(["100ms", "interval 2 hours", "0", "1.5s", "1 month", "s", "1s x", ""].map(parseDuration)).toEqual([
    100,
    7_200_000,
    0,
    1500,
    ...Array(4).fill(undefined),
  ]);
  expect([formatBytes(0), formatBytes(1536), formatCount(1, "row"), formatCount(1234567, "row")]).toEqual([
    "0 B",
    "1.5 KB",
    "1 row",
    "1,234,567 rows",
  ]);
});

test("a table lines up wide characters and cannot steer the terminal", () => {
  expect(formatTable(["a"], [["陈静"], [null], ["\x1b[2J"], ["abcdefghijkl"]], { truncate: 8, align: "right" })).toBe(
    [
      "+--------+",
      "|       a|",
      "+--------+",
      "|    陈静|",
      "|    NULL|",
      "| \\x1b[2J|",
      "|abcde...|",
      "+--------+",
      "",
    ].join("\n"),
  );
});
