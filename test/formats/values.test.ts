import { expect, test } from "vitest";
import { read } from "./support.js";

/** Reads the text in both formats, and often enough that the later records can be plain. */
async function outcomes(type, text, options = {}, settings = {}) {
  const inputs = { csv: `"${text}"\n`, json: `{"v":"${text}"}\n` };
  if (/^-?[1-9]\d*(\.\d\d?)?$/.test(text) && !options.locale && !/TIME|DATE/.test(type))
    inputs.bare = `{"v":${text}}\n`;
  const found = new Set();
  for (const [name, line] of Object.entries(inputs)) {
    const { rows, bad } = await read(name === "csv" ? name : "json", `v ${type}`, line.repeat(3), options, settings);
    expect(rows.length + bad.length).toBe(3);
    for (const each of [...rows.flat(), ...bad.map(({ reason }) => `bad: ${reason}`)]) found.add(each);
  }
  return [...found];
}

test.each([
  ["INT", " 5", "5"],
  ["INT", "4.0", "4"],
  ["INT", "1.2E3", "1200"],
  ["INT", "\u22127", "-7"],
  ["INT", "1,234,567", "1234567"],
  ["INT", "1,234", "1234", { locale: "en-US" }],
  ["INT", "1.000", "1000", { locale: "de_DE" }],
  ["BIGINT", "-9223372036854775808", "-9223372036854775808"],
  ["DECIMAL(20,2)", "123456789012345678.91", "123456789012345678.91"],
  ["DECIMAL(38,18)", "1.1", "1.100000000000000000"],
  ["DECIMAL(8,2)", "1\u202f234,5", "1234.50", { locale: "fr-FR" }],
  ["DOUBLE", "12,5", "12.5", { locale: "de-DE" }],
  ["BOOLEAN", "1", "true"],
  ["DATE", "2024/1/31", "2024-01-31"],
  ["DATE", "2024-01-31 00:00:00", "2024-01-31"],
  ["DATE", "03/04/2025", "2025-04-03", { dateFormat: "dd/MM/yyyy" }],
  ["DATE", "3 Apr 2025", "2025-04-03", { dateFormat: "d MMM yyyy" }],
  ["TIMESTAMP", "2024-01-02T10:00:00+0530", "2024-01-02 04:30:00"],
  ["TIMESTAMP", "2024-01-02 10:00:00 Asia/Tokyo", "2024-01-02 01:00:00"],
  ["TIMESTAMP", "2024-10-27 02:30:00", "2024-10-27 00:30:00", { timeZone: "Europe/Berlin" }],
  ["TIMESTAMP", "2024-01-02T10:00:00Z", "2024-01-02 10:00:00", { timeZone: "+08:00" }],
  ["TIMESTAMP", "20240102100000", "2024-01-02 02:00:00", { timeZone: "+08:00", timestampFormat: "yyyyMMddHHmmss" }],
  ["TIMESTAMP_NTZ", "2024-01-02 10:00", "2024-01-02 10:00:00", { timeZone: "+08:00" }],
])("%s reads %j as %s", async (type, text, value, options = {}) => {
  expect(await outcomes(type, text, options)).toEqual([value]);
});

test.each([
  ["INT", "2.5", "not a whole number"],
  ["INT", "1_000", "not a number"],
  ["INT", "0x10", "not a number"],
  ["INT", "2147483648", "range of INT"],
  ["INT", "1e999999999", "range of INT"],
  ["INT", "1,234", '"locale"'],
  ["INT", "1.000", '"locale"'],
  ["DOUBLE", "12,5", '"locale"'],
  ["DOUBLE", "12.5", "not a number", { locale: "de-DE" }],
  ["DOUBLE", "1e400", "range of DOUBLE"],
  ["FLOAT", "1e39", "range of FLOAT"],
  ["DECIMAL(4,2)", "99.995", "range of DECIMAL(4,2)"],
  ["BOOLEAN", "yes", "neither true nor false"],
  ["DATE", "03/04/2025", '"dateFormat"'],
  ["DATE", "2023-02-29", "does not exist"],
  ["DATE", "31/04/2025", "does not fit", { dateFormat: "dd/MM/yyyy" }],
  ["DATE", "2024-01-31 10:00:00", "time of day"],
  ["TIMESTAMP", "epoch", '"timestampFormat"'],
  ["TIMESTAMP", "2024-01-01 24:00:00", "does not exist"],
  ["TIMESTAMP_NTZ", "2024-01-02T10:00:00+02:00", "time zone"],
])("%s refuses %j: %s", async (type, text, reason, options = {}) => {
  expect(await outcomes(type, text, options)).toEqual([expect.stringContaining(reason)]);
});

test("digits past a type's precision are rounded as in Spark, and that is said once", async () => {
  const { rows, lines } = await read(
    "csv",
    "d DECIMAL(5,2), t TIMESTAMP",
    "1.005,2024-01-01 00:00:00.123456789\n".repeat(3),
  );
  expect(new Set(rows.map(String))).toEqual(new Set(["1.01,2024-01-01 00:00:00.123456"]));
  expect(lines).toEqual([
    expect.stringMatching(/^warn: Column d .* rounded/),
    expect.stringMatching(/^warn: Column t .* microsecond/),
  ]);
});

test.each([{ dateFormat: "YYYY-ww" }, { timeZone: "Mars/Olympus" }, { locale: "!" }, { quote: "ab" }, { sep: '"' }])(
  "%j is refused before any record",
  async (options) => {
    await expect(read("csv", "d DATE", "", options)).rejects.toMatchObject({ option: Object.keys(options)[0] });
  },
);
