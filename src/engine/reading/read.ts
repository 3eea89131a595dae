import type { DuckDBValue } from "@duckdb/node-api";
import type { Connection } from "../../sql/database.js";
import { type TextRow, textRows } from "../../sql/display.js";
import { selectJsonLines } from "../../sql/json-lines.js";
import type { Relation } from "../../sql/relation.js";
import type { Schema } from "../../sql/types.js";
import { newTableName, readPages } from "../../sql/values/tables.js";
import { type Row, rowToJs } from "../../sql/values/to-js.js";
import { refuseAnyBad } from "../bad-records.js";
import type { Environment } from "../environment.js";
import type { Plan } from "../plan.js";
import { compile, type Program } from "../program/compile.js";
import { evaluate, type ScanSlice } from "../program/evaluate.js";
import { BoundedRead } from "./bounded-read.js";

export interface Piece<Result> {
  readonly result: Result;
  readonly program: Program;
  readonly connection: Connection;
}

/**
 * Runs a batch query, giving its rows to `take` in one or more pieces. A query that works row by row on one source
 * goes a slice at a time, so that a caller who stops early has not read it all.
 */
export async function* readPieces<Result>(
  plan: Plan,
  environment: Environment,
  signal: AbortSignal,
  take: (rows: Relation, connection: Connection) => Promise<Result>,
  rowLimit?: number,
): AsyncIterable<Piece<Result>> {
  const connection = await environment.database.connect();
  const interrupt = (): void => connection.native.interrupt();
  signal.addEventListener("abort", interrupt);
  let read: BoundedRead | undefined;
  try {
    const program = await compile(plan, { environment, connection, rowLimit });
    const run = async (slices: readonly ScanSlice[]): Promise<Piece<Result>> => {
      const work = { step: program.root, slices, traced: program.hasEffects, connection, signal };
      const { result } = await evaluate(work, { take: (rows) => take(rows, connection), judge: refuseAnyBad });
      return { result, program, connection };
    };
    read = new BoundedRead(program.scans, { environment, connection, signal });
    if (program.scans.length !== 1 || !program.root.piecewise) return yield await run(await read.all());
    let isEmpty = true;
    for await (const slices of read.pieces()) {
      isEmpty = false;
      yield await run(slices);
    }
    if (isEmpty) yield await run([]);
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    signal.removeEventListener("abort", interrupt);
    await read?.close().finally(() => connection.close());
    if (read === undefined) connection.close();
  }
}

/** A batch query's rows as JavaScript objects, in pages. */
export async function* readRows(plan: Plan, environment: Environment, signal: AbortSignal): AsyncIterable<Row[]> {
  for await (const { page, schema } of readPaged(plan, environment, signal, ({ sql }) => sql)) {
    yield page.map((row) => rowToJs(row, schema));
  }
}

/** A batch query's rows as JSON text, many lines at a time. */
export async function* readJsonLines(plan: Plan, environment: Environment, signal: AbortSignal): AsyncIterable<string> {
  const select = (rows: Relation): string => selectJsonLines(rows, environment.dialect.timeZone);
  for await (const { page } of readPaged(plan, environment, signal, select))
    yield page.map(([line]) => `${line}\n`).join("");
}

export async function* readPaged(
  plan: Plan,
  environment: Environment,
  signal: AbortSignal,
  select: (rows: Relation) => string,
): AsyncIterable<{ page: DuckDBValue[][]; schema: Schema }> {
  const store = async (rows: Relation, connection: Connection): Promise<string> => {
    const table = newTableName();
    await connection.run(`CREATE TEMPORARY TABLE ${table} AS ${select(rows)}`);
    return table;
  };
  for await (const { result: table, program, connection } of readPieces(plan, environment, signal, store)) {
    for await (const page of readPages(connection, table)) {
      signal.throwIfAborted();
      yield { page, schema: program.root.schema };
    }
    await connection.run(`DROP TABLE ${table}`);
  }
}

export async function countRows(plan: Plan, environment: Environment, signal: AbortSignal): Promise<number> {
  const count = async ({ sql }: Relation, connection: Connection): Promise<number> =>
    Number((await connection.values(`SELECT count(*) FROM (${sql})`))[0]?.[0]);
  let total = 0;
  for await (const { result } of readPieces(plan, environment, signal, count)) total += result;
  return total;
}

/** Compiles a plan to learn about it, and reads no rows. */
export async function inspectPlan(plan: Plan, environment: Environment): Promise<Program> {
  const connection = await environment.database.connect();
  try {
    return await compile(plan, { environment, connection });
  } finally {
    connection.close();
  }
}

/** The first rows of a batch query as text, to be shown. */
export async function readText(
  plan: Plan,
  environment: Environment,
  signal: AbortSignal,
  limit: number,
): Promise<{ labels: readonly string[]; rows: TextRow[] }> {
  let [labels, rows]: [readonly string[], TextRow[]] = [[], []];
  const take = (relation: Relation, connection: Connection): Promise<TextRow[]> =>
    textRows(connection, relation, limit - rows.length, environment.dialect.timeZone);
  for await (const { result, program } of readPieces(plan, environment, signal, take, limit)) {
    [labels, rows] = [program.labels, rows.concat(result)];
    if (rows.length >= limit) break;
  }
  return { labels, rows };
}
