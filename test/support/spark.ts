import { readFileSync } from "node:fs";
import { ConfigError } from "../../src/common/errors.js";
import { Database, SqlError } from "../../src/sql/database.js";
import { formatType } from "../../src/sql/ddl.js";
import { castToString } from "../../src/sql/dialect/cast.js";
import { translate } from "../../src/sql/dialect/translate.js";
import { duckdbType } from "../../src/sql/types.js";

const BATCH = 25;

const corpusFile = (name) => readFileSync(new URL(`../spark/${name}`, import.meta.url), "utf8");

/** The cases of a file in test/spark/. */
export function readCases(name) {
  return corpusFile(name)
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** A query whose table names stand for these views and tables. */
export function queryOver(text, targets = {}, more = {}) {
  const resolve = async (parts) => {
    const target = targets[parts.join(".").toLowerCase()];
    if (target !== undefined) return target;
    throw new ConfigError("NO_TABLE", { problem: `There is no table ${parts.join(".")}.`, remedy: "Create it." });
  };
  return { kind: "query", text, resolve, ...more };
}

/** The views of setup.sql. */
export const VIEWS = Object.fromEntries(
  Array.from(corpusFile("setup.sql").matchAll(/VIEW (\w+) AS (.*?);$/gms), ([, name, text]) => [
    name,
    queryOver(text, {}, { timeZone: "UTC" }),
  ]),
);

/** Runs Spark SQL, and answers in the corpus's form. */
export async function openDialect() {
  const database = await Database.open();
  const connection = await database.connect();

  async function run(query, settings = {}) {
    const { timeZone = "UTC" } = settings;
    const asked = typeof query === "string" ? queryOver(query, VIEWS) : query;
    const { sql, schema } = await translate(asked, { ...settings, timeZone }, connection);
    const names = schema.map((_, index) => `c${index}`);
    const texts = schema.map(({ type }, index) => castToString(names[index], type, timeZone));
    const checks = schema.map(
      ({ type }, index) => `typeof(${names[index]}), typeof(CAST(NULL AS ${duckdbType(type)}))`,
    );
    const statement = `SELECT [${texts.join(", ")}] AS cells, [${checks.join(", ")}] AS types FROM (${sql}) AS result(${names})`;
    const rows = await connection.rows(statement);
    const types = rows[0]?.types ?? [];
    if (types.some((type, index) => type !== types[index ^ 1])) throw new Error(`DuckDB's types differ: ${types}`);
    return { columns: schema.map(({ name, type }) => [name, formatType(type)]), rows: rows.map(({ cells }) => cells) };
  }

  /**
   * `right`: Spark's answer, or an error where Spark has one. `refused`: turned down before it ran, though Spark
   * answers. `wrong`: anything else, with what we `got`.
   */
  async function judge({ sql, timeZone, ...recorded }) {
    const isQuery = /^[\s(]*(select|with|values|from|table)\s/i.test(sql) && !("type" in recorded);
    try {
      const answer = await run(isQuery ? sql : `SELECT ${sql}`, { timeZone });
      const got = isQuery ? answer : { type: answer.columns[0][1], value: answer.rows[0]?.[0] };
      const same = Object.keys(got).every((key) => JSON.stringify(got[key]) === JSON.stringify(recorded[key]));
      return { verdict: same ? "right" : "wrong", got };
    } catch (error) {
      const isRefusal = error instanceof ConfigError && error.code !== "SQL_NOT_RUNNABLE";
      const isClean = isRefusal || (error instanceof SqlError && error.causedByData);
      const verdict = recorded.error && isClean ? "right" : isRefusal ? "refused" : "wrong";
      return { verdict, got: error.problem ?? error.reason ?? error.stack };
    }
  }

  async function allAgree(cases) {
    const sql = `SELECT ${cases.map((each, index) => `${each.sql}\nAS c${index}`).join(", ")}`;
    const columns = cases.map(({ type }, index) => [`c${index}`, type]);
    const rows = [cases.map(({ value }) => value)];
    return (await judge({ sql, timeZone: cases[0].timeZone, columns, rows })).verdict === "right";
  }

  /**
   * The cases whose verdict is not what their marks say; test/spark/README.md explains those. One statement answers
   * many expressions. Only when it disagrees is each asked alone, to name the culprit.
   */
  async function surprises(cases) {
    const plain = cases.filter((each) => "type" in each && !each.refused && !each.differs && !each.lenient);
    const alone = cases.filter((each) => !plain.includes(each));
    for (const zone of new Set(plain.map(({ timeZone }) => timeZone))) {
      const rest = plain.filter(({ timeZone }) => timeZone === zone);
      while (rest.length > 0) {
        const batch = rest.splice(0, BATCH);
        if (!(await allAgree(batch))) alone.push(...batch);
      }
    }
    const found = [];
    for (const each of alone) {
      const { verdict, got } = await judge(each);
      const expected = each.refused ? "refused" : each.differs || each.lenient ? "wrong" : "right";
      const isAsMarked = verdict === expected && (!each.lenient || (each.error && typeof got === "object"));
      if (!isAsMarked) found.push(JSON.stringify({ verdict, ...each, got }));
    }
    return found;
  }

  function close() {
    connection.close();
    database.close();
  }

  return { connection, run, judge, surprises, close };
}
