import { type DuckDBConnection, DuckDBScalarFunction, VARCHAR } from "@duckdb/node-api";
import { mapWithDeadline } from "./deadline.js";
import { quoteText } from "./quote.js";

/**
 * Rules that DuckDB's SQL cannot state exactly are written in JavaScript, and reached through one DuckDB function.
 * A call costs microseconds a row, so it serves rare functions, and the odd rows of common ones.
 */
const SQL_NAME = "millrace_scripted";

/** Takes and gives text. It is not called when an argument is NULL, and what it throws fails the row. */
type Rule = (...texts: string[]) => string | number | bigint | boolean | null | undefined;

const rules = new Map<string, { readonly rule: Rule; readonly mayStall: boolean }>();

/**
 * Declares a rule, and returns the maker of SQL that calls it on VARCHAR arguments and yields VARCHAR. One that
 * `mayStall`, as a backtracking regular expression does, fails the row on which it takes too long.
 */
export function scripted(name: string, rule: Rule, { mayStall = false } = {}): (...sql: string[]) => string {
  rules.set(name, { rule, mayStall });
  return (...sql) => `${SQL_NAME}(${[quoteText(name), ...sql].join(", ")})`;
}

/** Makes the rules callable from every connection of the database. */
export function registerScripted(connection: DuckDBConnection): void {
  const scalar = DuckDBScalarFunction.create({
    name: SQL_NAME,
    parameterTypes: [VARCHAR],
    varArgsType: VARCHAR,
    returnType: VARCHAR,
    mainFunction(_info, input, output) {
      const [names, ...columns] = Array.from({ length: input.columnCount }, (_, at) => input.getColumnVector(at));
      const name = String(names?.getItem(0));
      const { rule, mayStall } = rules.get(name) ?? {};
      if (rule === undefined) throw new Error(`${SQL_NAME} is not for use in queries.`);
      const rows = Array.from({ length: input.rowCount }, (_, row) => columns.map((column) => column.getItem(row)));
      const apply = (texts: readonly unknown[]): ReturnType<Rule> =>
        texts.every((text) => typeof text === "string") ? rule(...texts) : null;
      const results = mayStall ? mapWithDeadline(name, rows, apply) : rows.map(apply);
      for (const [row, result] of results.entries()) output.setItem(row, result?.toString() ?? null);
      output.flush();
    },
  });
  connection.registerScalarFunction(scalar);
}

const MAX_REMEMBERED = 200;

/** Remembers what `compile` made of recent texts, as a rule meets the same pattern or schema on every row. */
export function remembering<Compiled>(compile: (text: string) => Compiled): (text: string) => Compiled {
  const known = new Map<string, Compiled>();
  return (text) => {
    if (known.size > MAX_REMEMBERED) known.clear();
    const compiled = known.get(text) ?? compile(text);
    known.set(text, compiled);
    return compiled;
  };
}
