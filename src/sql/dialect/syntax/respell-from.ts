import { booleanLiteral } from "../expression.js";
import type { Cursor } from "./cursor.js";
import { respellCall } from "./respell-call.js";
import { respellBracket, respellExpression, respellNamed } from "./respell-expression.js";
import { holdsQuery, respellQuery, startsClause } from "./respell-query.js";
import type { Skeleton } from "./skeleton.js";
import { type Naming, PIVOT, UNPIVOT, VALUES } from "./tree.js";

/** Spark joins from left to right whether a comma or JOIN stands between, and lets any join go without a condition. */
const JOINS = new Map([
  ...[",", "JOIN", "INNER JOIN", "CROSS JOIN"].map((phrase) => [phrase, "JOIN"] as const),
  ...["LEFT", "RIGHT", "FULL"].flatMap((side) =>
    [`${side} JOIN`, `${side} OUTER JOIN`].map((phrase) => [phrase, `${side} JOIN`] as const),
  ),
  ...["SEMI JOIN", "ANTI JOIN"].flatMap((join) => [[join, join] as const, [`LEFT ${join}`, join] as const]),
]);
const NO_ALIASES = [
  ...["JOIN", "INNER", "CROSS", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI", "NATURAL", "ON", "USING", "LATERAL"],
  ...["PIVOT (", "UNPIVOT (", "UNPIVOT INCLUDE", "UNPIVOT EXCLUDE", "TABLESAMPLE ("],
];

/** Whatever follows the first relation is written as a join. */
export function respellFrom(cursor: Cursor, out: Skeleton): void {
  respellRelation(cursor, out);
  for (;;) {
    const { at } = cursor;
    const suffix = cursor.accept("LATERAL VIEW", "PIVOT", "UNPIVOT");
    if (suffix !== undefined) {
      out.write("CROSS JOIN", at);
      (suffix === "PIVOT" ? pivot : suffix === "UNPIVOT" ? unpivot : lateralView)(cursor, out);
      continue;
    }
    const natural = out.copy(cursor, "NATURAL");
    const join = JOINS.get(cursor.accept(...JOINS.keys()) ?? "");
    if (join === undefined) return;
    out.write(join, at);
    respellRelation(cursor, out);
    if (natural === undefined) joinCondition(cursor, out);
  }
}

function joinCondition(cursor: Cursor, out: Skeleton): void {
  const { at } = cursor;
  if (out.copy(cursor, "USING")) {
    const columns = cursor.inside((inner) => inner.names(","));
    out.bracket(at, () => out.placeholder(at, { kind: "naming", columns }));
    return;
  }
  out.write("ON", at);
  if (cursor.accept("ON")) respellExpression(cursor, out);
  else out.placeholder(at, { kind: "literal", make: () => booleanLiteral(true) });
}

export function respellRelation(cursor: Cursor, out: Skeleton): void {
  const lateral = cursor.accept("LATERAL") !== undefined;
  const { at } = cursor;
  if (holdsQuery(cursor.peek())) out.bracket(at, () => cursor.inside((inner) => respellQuery(inner, out)));
  else if (cursor.key() === "(") out.bracket(at, () => cursor.inside((inner) => nestedRelation(inner, out)));
  else if (cursor.accept("VALUES")) {
    out.call(at, { kind: "call", name: VALUES }, () => out.list(cursor, () => respellExpression(cursor, out)));
  } else {
    const parts = cursor.names(".");
    if (cursor.key() === "(") respellCall(cursor, out, parts.join(".").toLowerCase(), at);
    else out.placeholder(at, { kind: "name", parts });
  }
  if (cursor.sees("TABLESAMPLE (")) cursor.refuse("TABLESAMPLE is not supported.", "Filter with rand(), or use LIMIT.");
  out.placeholder(at, { kind: "naming", ...takeAlias(cursor), lateral });
}

function nestedRelation(cursor: Cursor, out: Skeleton): void {
  out.write("SELECT", cursor.at);
  out.placeholder(cursor.at, { kind: "nested" });
  out.write("FROM", cursor.at);
  out.nested(cursor, () => respellFrom(cursor, out));
}

function seesAlias(cursor: Cursor): boolean {
  return cursor.seesName() && !startsClause(cursor) && !NO_ALIASES.some((phrase) => cursor.sees(phrase));
}

function takeAlias(cursor: Cursor): Naming {
  if (!cursor.accept("AS") && !seesAlias(cursor)) return {};
  return {
    alias: cursor.name(),
    columns: cursor.key() === "(" ? cursor.inside((inner) => inner.names(",")) : undefined,
  };
}

function lateralView(cursor: Cursor, out: Skeleton): void {
  const outer = cursor.accept("OUTER") !== undefined;
  const { at } = cursor;
  respellCall(cursor, out, cursor.name().toLowerCase(), at);
  const alias = cursor.key() === "AS" ? undefined : cursor.name();
  const columns = cursor.accept("AS") || seesAlias(cursor) ? cursor.names(",") : undefined;
  out.placeholder(at, { kind: "naming", alias, columns, lateral: true, view: { outer } });
}

/** Written as a call of the aggregates, the pivot column and its values. */
function pivot(cursor: Cursor, out: Skeleton): void {
  const { at } = cursor;
  const write = (inner: Cursor): void => {
    const isAlias = (): boolean => inner.seesName() && inner.key() !== "FOR";
    out.call(at, { kind: "list" }, () => out.list(inner, () => respellNamed(inner, out, isAlias)));
    forIn(inner, out);
  };
  out.call(at, { kind: "call", name: PIVOT }, () => cursor.inside(write));
  out.placeholder(at, { kind: "naming" });
}

/** Written as a call of the value columns, the name column and the columns to turn into rows. */
function unpivot(cursor: Cursor, out: Skeleton): void {
  const { at } = cursor;
  const ignoreNulls = cursor.accept("INCLUDE NULLS", "EXCLUDE NULLS") !== "INCLUDE NULLS";
  const write = (inner: Cursor): void => {
    respellExpression(inner, out);
    forIn(inner, out);
  };
  out.call(at, { kind: "call", name: UNPIVOT, ignoreNulls }, () => cursor.inside(write));
  out.placeholder(at, { kind: "naming", ...takeAlias(cursor) });
}

function forIn(cursor: Cursor, out: Skeleton): void {
  cursor.expect("FOR");
  out.write(",", cursor.at);
  respellExpression(cursor, out, "IN");
  cursor.expect("IN");
  out.write(",", cursor.at);
  respellBracket(cursor, out, "list");
}
