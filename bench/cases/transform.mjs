// The translation of a typical transform against the same query written for DuckDB, by processor time in one database.
import assert from "node:assert/strict";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { Session } from "../../dist/index.js";
import { median } from "../support/bench.mjs";
import { dataFiles, literal, standardRows } from "../support/data.mjs";

const MAX_ROWS = 1_000_000;
const TYPES = { account: "STRING", path: "STRING", quantity: "INT", paid: "BOOLEAN" };
/** The keys that `from_json` is asked for. Its check of the text costs most where they come in another order. */
const SCHEMAS = {
  "all keys": ["account", "path", "quantity", "paid"],
  "some keys": ["path", "quantity"],
  "keys reordered": ["quantity", "path"],
};

const messages = (first, end) =>
  `SELECT id, ts, json_object('account', account, 'path', path, 'quantity', quantity, 'paid', paid) AS payload
  FROM (${standardRows(first, end)})`;

const query = (hour, schema) => `SELECT id, e.path, e.quantity, ${hour} AS hour,
    CASE WHEN e.quantity > 500 THEN 'bulk' ELSE 'retail' END AS kind
  FROM (SELECT *, from_json(payload, '${schema}') AS e FROM source) WHERE id % 10 <> 0`;

export default async function transform(bench) {
  const rows = Math.min(bench.rows, MAX_ROWS);
  const directory = await dataFiles("csv", rows, { name: "messages", select: messages });
  const files = `read_csv(${literal(`${directory}/*.csv`)}, header = false, auto_detect = false,
    columns = {id: 'BIGINT', ts: 'TIMESTAMP', payload: 'VARCHAR'})`;
  const instance = await DuckDBInstance.create(":memory:");
  const connection = await instance.connect();
  try {
    // Only odd rows are handed to JavaScript, and these files have none.
    await connection.run(`CREATE TABLE messages AS FROM ${files};
      CREATE MACRO millrace_scripted(rule, text, schema, mode) AS CAST(error('An odd row.') AS VARCHAR)`);
    for (const [name, keys] of Object.entries(SCHEMAS)) {
      const ddl = keys.map((key) => `${key} ${TYPES[key]}`).join(", ");
      const ours = await translation(query("date_format(ts, 'yyyy-MM-dd HH')", ddl));
      const byHand = query("strftime(ts, '%Y-%m-%d %H')", JSON.stringify(TYPES, keys));
      for (const [place, source] of Object.entries({ files, memory: "messages" })) {
        const both = [
          `WITH ${ours.table} AS (FROM ${source}) ${ours.sql}`,
          `WITH source AS (FROM ${source}) ${byHand}`,
        ];
        assert.equal(
          await checksum(connection, both[0]),
          await checksum(connection, both[1]),
          "checksum of the result",
        );
        bench.ratio(
          `Against hand-written: ${name}, ${place}`,
          await costRatio(bench, connection, both),
          "1.25 or less",
        );
      }
    }
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** The SQL that DuckDB runs for a query of `source`, and what it calls that table. */
async function translation(text) {
  const session = await Session.open({ "spark.sql.session.timeZone": "UTC", "millrace.log.level": "error" });
  try {
    session.createDataFrame([], "id BIGINT, ts TIMESTAMP, payload STRING").createOrReplaceTempView("source");
    const [{ plan }] = await (await session.sql(`EXPLAIN ${text}`)).collect();
    return { table: /^== Plan ==\n(\w+):/.exec(plan)[1], sql: /^DuckDB runs: (.*)$/m.exec(plan)[1] };
  } finally {
    await session.close();
  }
}

async function checksum(connection, sql) {
  const result = await connection.runAndReadAll(`SELECT sum(hash(id, path, quantity, hour, kind)) FROM (${sql})`);
  return result.getRowsJS()[0][0];
}

async function costRatio(bench, connection, [ours, byHand]) {
  const output = literal(join(bench.directory, "transformed.tsv"));
  const cost = async (sql) => {
    const before = process.cpuUsage();
    await connection.run(`COPY (${sql}) TO ${output} (FORMAT csv, HEADER false, DELIMITER '\t', QUOTE '')`);
    const { user, system } = process.cpuUsage(before);
    return user + system;
  };
  const ratios = [];
  for (let round = 0; round < bench.repeat; round++) ratios.push((await cost(ours)) / (await cost(byHand)));
  return median(ratios);
}
