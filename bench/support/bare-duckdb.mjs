// The yardstick: one DuckDB statement, with no checks, checkpoint or upload.
import { closeSync, fsyncSync, openSync } from "node:fs";
import { COLUMNS, duckdb, literal } from "./data.mjs";

const [format, directory, select, output] = process.argv.slice(2);
const files = literal(`${directory}/*.${format}`);
const source =
  format === "csv"
    ? `read_csv(${files}, columns = ${COLUMNS}, header = false, auto_detect = false)`
    : `read_json(${files}, columns = ${COLUMNS}, format = 'newline_delimited')`;
await duckdb(`COPY (WITH source AS (FROM ${source}) ${select}) TO ${literal(output)}
  (FORMAT csv, HEADER false, DELIMITER '\t', QUOTE '', NULLSTR '\\N')`);
const file = openSync(output, "r+");
fsyncSync(file);
closeSync(file);
