import { dataFiles, duckdb, literal, SCHEMA, standardRows } from "../support/data.mjs";

const COPIES = 25;
const STANDARD = SCHEMA.split(", ").map((column) => column.split(" "));
/** The standard columns, side by side until there are 200. */
const COLUMNS = Array.from({ length: COPIES }, (_, copy) =>
  STANDARD.map(([from, type]) => ({ name: `${from}_${copy}`, from, type })),
).flat();

const list = (describe) => COLUMNS.map(describe).join(", ");
const select = (first, end) =>
  `SELECT ${list(({ name, from }) => `${from} AS ${name}`)} FROM (${standardRows(first, end)})`;
const checksumOf = async (rows) =>
  (await duckdb(`SELECT sum(hash(${list(({ name }) => name)}))::VARCHAR FROM ${rows}`))[0][0];

/** As many values as the standard load has, in fewer and wider rows. */
export default async function wide(bench) {
  const rows = Math.ceil(bench.rows / COPIES);
  const schema = list(({ name, type }) => `${name} ${type}`);
  const { sandbox } = await bench.warehouse();
  const stored = schema.replaceAll("TIMESTAMP", "DATETIME").replaceAll("STRING", "VARCHAR(64)");
  await sandbox.query(`CREATE TABLE bench.wide (${stored}) DUPLICATE KEY(id_0) DISTRIBUTED BY HASH(id_0)`);
  const path = await dataFiles("csv", rows, { name: "wide", select, perFile: 20_000 });
  const types = list(({ name, type }) => `${name}: '${type}'`);
  const results = await bench.compare({
    "CSV, 200 columns": bench.pipeline(
      { source: { format: "csv", path, schema } },
      {
        table: "bench.wide",
        rows,
        checksum: () => checksumOf(`(${select(0, rows)})`),
        checksumOfBodies: (file) =>
          checksumOf(`read_csv(${literal(file)}, columns = {${types}}, delim = '\t', quote = '', auto_detect = false)`),
      },
    ),
    "CSV, 8 columns": bench.fileLoad("csv"),
  });
  const [many, few] = Object.values(results);
  bench.ratio("Values a second, 200 columns against 8", (many.rate * COPIES) / few.rate);
}
