import { setImmediate as pause } from "node:timers/promises";
import { type Column, findColumn, sameName, storedColumn } from "../storage/catalog.js";
import type { Engine } from "../storage/engine.js";
import { defaultValue, type Staged } from "../storage/merge.js";
import { type ColumnType, identifier, isNested, isSketch, literal, storedType } from "../storage/types.js";
import { convert } from "./casts.js";
import type { Plan } from "./plan.js";
import type { SourceRecord } from "./records.js";

export interface Outcome {
  readonly staged: Staged;
  readonly total: number;
  readonly loaded: number;
  readonly filtered: number;
  readonly unselected: number;
  /** The first rows that were filtered. */
  readonly errors: readonly { readonly reason: string; readonly raw: string }[];
}

const ROWS_PER_CHUNK = 4096;
const ERRORS_KEPT = 50;

/** Casts and checks the records of a load, and keeps the good ones in a table of their own. */
export async function stageRecords(
  engine: Engine,
  name: string,
  plan: Plan,
  records: Iterable<SourceRecord>,
): Promise<Outcome> {
  await engine.run("CREATE OR REPLACE TEMP TABLE chunks (first BIGINT, body VARCHAR)");
  try {
    const raws = await appendChunks(engine, records);
    const fields = plan.fields.map((_, at) => `cells[${at + 2}] AS "#field${at}"`);
    const source = `SELECT "#n", cells[1] AS "#problem", ${fields} FROM (
      SELECT unnest(list) AS cells, unnest(range(first, first + len(list))) AS "#n"
      FROM (SELECT first, from_json(body, '[["VARCHAR"]]') AS list FROM chunks))`;
    return await stageRows(engine, name, plan, checked(plan, assigned(plan, converted(plan, source))), raws);
  } finally {
    await engine.run("DROP TABLE chunks");
  }
}

/** Rows cross into DuckDB as JSON, thousands at a time: a call for each value would be ten times slower. */
async function appendChunks(engine: Engine, records: Iterable<SourceRecord>): Promise<string[]> {
  const appender = await engine.connection.createAppender("chunks");
  const raws: string[] = [];
  let chunk: (string | null)[][] = [];
  const flush = (): void => {
    appender.appendBigInt(BigInt(raws.length - chunk.length));
    appender.appendVarchar(JSON.stringify(chunk));
    appender.endRow();
    chunk = [];
  };
  try {
    for (const { raw, fields, problem = null } of records) {
      raws.push(raw);
      if (chunk.push([problem, ...fields]) < ROWS_PER_CHUNK) continue;
      flush();
      await pause();
    }
    flush();
  } finally {
    appender.closeSync();
  }
  return raws;
}

/** Gives each field its name and, where it fills a column, that column's type. */
function converted(plan: Plan, source: string): string {
  const values = plan.fields.map(({ name, column }, at) => {
    const text = `"#field${at}"`;
    return `${column ? fitted(convert(text, column.type), column, plan) : text} AS ${identifier(name)}`;
  });
  const failures = plan.fields.flatMap(({ name, column }, at) => {
    if (!plan.strict || column === undefined) return [];
    const text = `"#field${at}"`;
    const reason =
      "length" in column.type
        ? literal(`Value length is beyond the capacity of column '${column.name}'`)
        : `'Value ''' || left(${text}, 100) || ${literal(`' is out of range. The type of '${column.name}' is ${column.type.kind.toUpperCase()}`)}`;
    return `CASE WHEN ${text} IS NOT NULL AND ${identifier(name)} IS NULL THEN ${reason} END`;
  });
  return `SELECT * REPLACE (coalesce(${[`"#problem"`, ...failures]}) AS "#problem")
    FROM (SELECT *, ${values} FROM (${source}))`;
}

/** Text that is too long becomes NULL, or is cut at a character's edge. */
function fitted(value: string, { type }: Column, plan: Plan): string {
  if (!("length" in type)) return value;
  const cuts = [0, 1, 2, 3].map((less) => `TRY(decode(encode(${value})[1:${Math.max(0, type.length - less)}]))`);
  const otherwise = plan.truncates && !plan.strict ? `ELSE coalesce(${cuts})` : "";
  return `CASE WHEN strlen(${value}) <= ${type.length} THEN ${value} ${otherwise} END`;
}

function assigned(plan: Plan, source: string): string {
  return plan.assignments.reduce((rows, { name, sql }) => {
    const column = findColumn(plan.table, name);
    const value = `${column ? toColumn(`(${sql})`, column) : sql} AS ${identifier(name)}`;
    const shadows = plan.fields.some((field) => sameName(field.name, name));
    return `SELECT ${shadows ? `* REPLACE (${value})` : `*, ${value}`} FROM (${rows})`;
  }, source);
}

/** Whether an expression's value is cast to the type directly, and not by way of its text. */
export const skipsText = (type: ColumnType): boolean => isNested(type) || isSketch(type) || type.kind === "varbinary";

/** Casts the value of an expression. Where that fails it is NULL, however strict the load. */
export function toColumn(value: string, { type }: Column): string {
  return skipsText(type) ? `TRY_CAST(${value} AS ${storedType(type)})` : convert(`CAST(${value} AS VARCHAR)`, type);
}

/** Adds the checks that hold in every mode, to rows that have `#n`, `#problem` and the plan's columns by name. */
export function checked(plan: Plan, source: string): string {
  const absent = plan.table.columns.filter((column) => !plan.columns.includes(column));
  const defaults = absent.map((column) => `${defaultValue(column)} AS ${identifier(column.name)}`);
  const deletes = `coalesce(${plan.deletes}, false)`;
  const checks = plan.columns.flatMap((column) => columnChecks(column, deletes));
  const outside = `WHEN NOT ${plan.inPartition} THEN 'The row is out of partition ranges: no partition for this tuple'`;
  const selected = `coalesce(${plan.where}, false)`;
  return `SELECT "#n", ${deletes} AS "#gone", ${selected} AS "#selected",
      coalesce("#problem", CASE WHEN NOT ${selected} THEN NULL ${checks.join(" ")} ${outside} END) AS "#reason",
      ${plan.columns.map((column) => `${identifier(column.name)} AS ${storedColumn(column)}`)}
    FROM (SELECT ${["*", ...defaults]} FROM (${source}))`;
}

export function columnChecks(column: Column, deletes: string): string[] {
  const name = identifier(column.name);
  const checks: string[] = [];
  if (!column.nullable && column.nextValue === undefined) {
    const reason = literal(`NULL value in non-nullable column '${column.name}'`);
    checks.push(`WHEN ${name} IS NULL ${column.key ? "" : `AND NOT ${deletes}`} THEN ${reason}`);
  }
  if ("length" in column.type) {
    const reason = literal(`the length of input is too long than schema. column_name: ${column.name}`);
    checks.push(`WHEN strlen(${name}) > ${column.type.length} THEN ${reason}`);
  }
  return checks;
}

/** Keeps the good ones of the rows that `checked` gave. */
export async function stageRows(
  engine: Engine,
  name: string,
  plan: Plan,
  rows: string,
  raws: readonly string[] = [],
): Promise<Outcome> {
  await engine.run(`CREATE OR REPLACE TABLE ${name} AS ${rows}`);
  const [{ total, filtered, loaded } = { total: 0, filtered: 0, loaded: 0 }] = await engine.rows<Outcome>(
    `SELECT count(*)::INT AS total, count("#reason")::INT AS filtered,
      count(*) FILTER ("#reason" IS NULL AND "#selected")::INT AS loaded FROM ${name}`,
  );
  const bad = `SELECT "#n"::INT AS n, "#reason" AS reason FROM ${name} WHERE reason NOTNULL ORDER BY n`;
  const errors = filtered > 0 ? await engine.rows<{ n: number; reason: string }>(`${bad} LIMIT ${ERRORS_KEPT}`) : [];
  if (loaded < total) await engine.run(`DELETE FROM ${name} WHERE "#reason" IS NOT NULL OR NOT "#selected"`);
  const { table, columns, partial, condition } = plan;
  return {
    staged: {
      name,
      partial,
      generation: table.generation,
      schemaVersion: table.schemaVersion,
      columnIds: columns.map((column) => column.id),
      conditionId: condition?.id,
    },
    total,
    loaded,
    filtered,
    unselected: total - loaded - filtered,
    errors: errors.map(({ n, reason }) => ({ reason, raw: raws[n] ?? "" })),
  };
}
