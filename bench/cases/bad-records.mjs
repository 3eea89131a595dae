import { checksumOfInput, dataFiles, SCHEMA, standardRows } from "../support/data.mjs";

/** One record in a thousand is bad: one kind fails to decode, the other does not fit its column. */
const SPOILED = {
  "not a number": "CASE WHEN id % 1000 = 999 THEN 'many' ELSE quantity::VARCHAR END AS quantity",
  "too long": "CASE WHEN id % 1000 = 999 THEN 'Liechtenstein' ELSE country END AS country",
};

export default async function badRecords(bench) {
  const { rows } = bench;
  const contenders = { "CSV, clean": bench.fileLoad("csv") };
  for (const [kind, column] of Object.entries(SPOILED)) {
    const select = (first, end) => `SELECT * REPLACE (${column}) FROM (${standardRows(first, end)})`;
    const path = await dataFiles("csv", rows, { name: kind.replaceAll(" ", "-"), select });
    contenders[`CSV, 0.1% ${kind}`] = bench.pipeline(
      { source: { format: "csv", path, schema: SCHEMA } },
      {
        loaded: rows - Math.floor(rows / 1000),
        checksum: () => checksumOfInput(rows, "id % 1000 != 999"),
        exitCode: 3,
      },
    );
  }
  const [[, clean], ...spoiled] = Object.entries(await bench.compare(contenders));
  for (const [name, { rate }] of spoiled) bench.ratio(`${name}, against clean`, rate / clean.rate, "0.40 or more");
}
