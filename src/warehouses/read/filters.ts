import { sameType } from "../../sql/dialect/coercion.js";
import type { Condition, Constant, RowNeed } from "../../sql/dialect/query.js";
import { offsetAtInstant, type TimeZone } from "../../sql/time-zone.js";
import { isIntegral } from "../../sql/types.js";
import { isNested } from "../table/column-type.js";
import { isColumnType, type ReadColumn } from "./columns.js";

/** What the warehouse is asked to do. DuckDB filters again, so `where` may let too many rows pass, never too few. */
export interface Pushed {
  readonly where?: string;
  readonly limit?: number;
}

export interface PushRules {
  readonly columns: readonly ReadColumn[];
  /** Of DATETIME values. */
  readonly zone: TimeZone;
  readonly maxInCount: number;
}

/** Without `sql`, every row passes. `exact`: just the rows pass of which the condition is true. */
interface Filter {
  readonly sql?: string;
  readonly exact: boolean;
}

type Test = Extract<Condition, { column: string }>;

const NOT_PUSHED: Filter = { exact: false };
const MAX_FILTER_LENGTH = 100_000;
const DAY_SECONDS = 86_400;

export function pushed(needs: readonly RowNeed[], rules: PushRules): Pushed {
  if (needs.length === 0) return {};
  const { sql, exact } = filterOf({ kind: "or", operands: needs.map((need) => need.condition) }, false, rules);
  if ((sql?.length ?? 0) > MAX_FILTER_LENGTH) return {};
  return { where: sql, limit: exact && needs.length === 1 ? needs[0]?.limit : undefined };
}

/** NOT moves down to the tests, so that leaving one out only ever widens the filter. */
function filterOf(condition: Condition, negated: boolean, rules: PushRules): Filter {
  if (condition.kind === "opaque") return NOT_PUSHED;
  if (condition.kind === "not") return filterOf(condition.of, !negated, rules);
  if ("column" in condition) {
    const sql = testOf(condition, rules);
    return sql === undefined ? NOT_PUSHED : { sql: negated ? `NOT (${sql})` : sql, exact: true };
  }
  const parts = condition.operands.map((operand) => filterOf(operand, negated, rules));
  const exact = parts.every((part) => part.exact);
  const known = parts.flatMap(({ sql }) => sql ?? []);
  const needsAll = (condition.kind === "and") !== negated;
  if (known.length === 0 || (!needsAll && known.length < parts.length)) return { exact };
  return { sql: known.length === 1 ? known[0] : `(${known.join(needsAll ? " AND " : " OR ")})`, exact };
}

function testOf(test: Test, rules: PushRules): string | undefined {
  const column = rules.columns.find(({ name }) => name === test.column);
  if (column === undefined || !column.selected.startsWith("`") || !sameType(column.type, column.natural))
    return undefined;
  const { selected, stored } = column;
  if (!isColumnType(stored) || isNested(stored) || stored.kind === "json") return undefined;
  switch (test.kind) {
    case "isNull":
      return `${selected} IS NULL`;
    case "compare": {
      const literal = literalOf(test.value, column, rules.zone);
      if (literal === undefined) return undefined;
      return test.operator === "<=>"
        ? `(${selected} IS NOT NULL AND ${selected} = ${literal})`
        : `${selected} ${test.operator} ${literal}`;
    }
    case "in": {
      if (test.values.length > rules.maxInCount) return undefined;
      const literals = test.values.map((value) => literalOf(value, column, rules.zone));
      return literals.includes(undefined) ? undefined : `${selected} IN (${literals.join(", ")})`;
    }
    case "like": {
      // Releases differ on `_` against several bytes, on an inner `%` against a line break, and on a backslash.
      const isAffix = /^%?(?:[^%_\\]|\\[%_])*%?$/.test(test.pattern);
      const literal = stored.kind === "text" && isAffix ? textLiteral(test.pattern) : undefined;
      return literal && `${selected} LIKE ${literal}`;
    }
  }
}

/**
 * Undefined where the warehouse might compare otherwise than Spark: floats for NaN and -0.0, LARGEINT as it is text
 * here, and any literal that it might round to the column's type.
 */
function literalOf({ type, text }: Constant, { stored, natural }: ReadColumn, zone: TimeZone): string | undefined {
  if (isIntegral(natural) || natural.kind === "decimal") {
    const [, sign, whole = "", fraction = ""] = /^(-?)(\d+)(?:\.(\d*?)0*)?$/.exec(text) ?? [];
    if (sign === undefined || !(isIntegral(type) || type.kind === "decimal")) return undefined;
    const [digits, scale] = natural.kind === "decimal" ? [natural.precision - natural.scale, natural.scale] : [19, 0];
    const fits = whole.replace(/^0+/, "").length <= digits && fraction.length <= scale;
    return fits ? `${sign}${whole}${fraction && `.${fraction}`}` : undefined;
  }
  if (type.kind !== natural.kind) return undefined;
  if (stored.kind === "boolean") return text.toUpperCase();
  if (stored.kind === "text") return textLiteral(text);
  if (stored.kind === "date") return /^[1-9]\d{3}-\d\d-\d\d$/.test(text) ? `'${text}'` : undefined;
  return stored.kind === "datetime" ? wallClockLiteral(text, stored.scale ?? 0, zone) : undefined;
}

function textLiteral(text: string): string | undefined {
  if (/[\0\p{Surrogate}]/u.test(text)) return undefined;
  return `'${text.replaceAll("\\", "\\\\").replaceAll("'", "\\'")}'`;
}

/** Near a change of the zone's offset, wall clocks and instants are not in the same order. */
function wallClockLiteral(utc: string, scale: number, zone: TimeZone): string | undefined {
  const [, day, time, fraction = ""] = /^([1-8]\d{3}-\d\d-\d\d) (\d\d:\d\d:\d\d)(?:\.(\d*?)0*)?$/.exec(utc) ?? [];
  if (day === undefined || fraction.length > scale) return undefined;
  const seconds = Date.parse(`${day}T${time}Z`) / 1000;
  const offset = offsetAtInstant(zone, seconds);
  const isSteady = [-2, -1, 1, 2].every((days) => offsetAtInstant(zone, seconds + days * DAY_SECONDS) === offset);
  if (!isSteady || (zone.region !== undefined && seconds < 0)) return undefined;
  const wall = new Date((seconds + offset) * 1000).toISOString().slice(0, 19).replace("T", " ");
  return `'${wall}${fraction && `.${fraction}`}'`;
}
