import { Cursor, type Item } from "./cursor.js";
import { respellOrdering, respellWindow, respellWindowName } from "./respell-call.js";
import { respellExpression, respellNamed } from "./respell-expression.js";
import { respellFrom, respellRelation } from "./respell-from.js";
import type { Skeleton } from "./skeleton.js";
import { GROUPING_SETS, WITH_CUBE, WITH_ROLLUP, WITH_SETS } from "./tree.js";

const SET_OPERATORS = ["UNION", "INTERSECT", "EXCEPT", "MINUS"];
const CLAUSES = [
  ...["FROM", "WHERE", "GROUP BY", "HAVING", "ORDER BY", "SORT BY", "CLUSTER BY", "DISTRIBUTE BY", "LIMIT", "OFFSET"],
  ...["LATERAL VIEW", "QUALIFY", ...SET_OPERATORS],
];

/** The next word is no alias, as a clause begins with it. */
export function startsClause(cursor: Cursor): boolean {
  if (cursor.key() === "WINDOW") return cursor.key(2) === "AS";
  return (
    CLAUSES.some((clause) => cursor.sees(clause)) && (cursor.key() === "FROM" || ![",", "FROM"].includes(cursor.key(1)))
  );
}

export function holdsQuery(item: Item | undefined): boolean {
  if (item?.kind !== "group" || item.key !== "(") return false;
  const [first, second] = item.items;
  if (first?.kind === "group") {
    return holdsQuery(first) && (second === undefined || startsClause(new Cursor("", item.items.slice(1, 4), 0)));
  }
  if (second === undefined) return false;
  if (first?.key === "VALUES") return second.key === "(" || second.kind === "number" || second.kind === "string";
  if (first?.key === "WITH" || first?.key === "TABLE") return second.kind === "word" || second.kind === "name";
  return first?.key === "SELECT";
}

export function respellQuery(cursor: Cursor, out: Skeleton): void {
  out.nested(cursor, () => {
    if (out.copy(cursor, "WITH")) out.list(cursor, () => commonTable(cursor, out));
    for (term(cursor, out); SET_OPERATORS.includes(cursor.key()); term(cursor, out)) {
      const { key, start } = cursor.take();
      out.write(key === "MINUS" ? "EXCEPT" : key, start);
      out.copy(cursor, "ALL", "DISTINCT");
    }
    // With one process there is one partition, so these all sort the whole.
    if (cursor.accept("ORDER BY", "SORT BY", "CLUSTER BY")) {
      out.write("ORDER BY", cursor.at);
      respellOrdering(cursor, out);
    }
    if (!cursor.accept("LIMIT ALL") && out.copy(cursor, "LIMIT")) respellExpression(cursor, out);
    if (out.copy(cursor, "OFFSET")) respellExpression(cursor, out);
    if (cursor.sees("DISTRIBUTE BY"))
      cursor.refuse("DISTRIBUTE BY is not supported.", "Remove it: there is one partition.");
    if (cursor.sees("QUALIFY"))
      cursor.refuse("Spark SQL has no QUALIFY.", "Filter the window's result in an outer query.");
  });
}

function commonTable(cursor: Cursor, out: Skeleton): void {
  if (cursor.key() === "RECURSIVE" && cursor.key(1) !== "AS" && cursor.seesName(1)) {
    cursor.refuse("Spark SQL has no recursive queries.", "Write out each level.");
  }
  const { at } = cursor;
  const alias = cursor.name();
  const hasColumns = cursor.key() === "(" && !holdsQuery(cursor.peek());
  out.placeholder(at, {
    kind: "naming",
    alias,
    columns: hasColumns ? cursor.inside((inner) => inner.names(",")) : undefined,
  });
  cursor.accept("AS");
  out.write("AS", cursor.at);
  out.bracket(at, () => cursor.inside((inner) => respellQuery(inner, out)));
}

function term(cursor: Cursor, out: Skeleton): void {
  const { at } = cursor;
  if (cursor.key() === "SELECT") {
    select(cursor, out);
    return;
  }
  if (!cursor.accept("TABLE") && cursor.key() !== "VALUES" && !holdsQuery(cursor.peek())) cursor.fail("SELECT");
  // Left in its brackets, a query's LIMIT would be merged with an ORDER BY that follows them.
  out.write("SELECT", at);
  out.placeholder(at, { kind: "star", parts: [] });
  out.write("FROM", at);
  respellRelation(cursor, out);
}

function select(cursor: Cursor, out: Skeleton): void {
  out.copy(cursor, "SELECT");
  const isColumn = cursor.peek(1) === undefined || [",", "FROM", "."].includes(cursor.key(1));
  if (!isColumn) out.copy(cursor, "DISTINCT", "ALL");
  out.list(cursor, () => {
    if (cursor.key() === "FROM" && cursor.seesName(1) && !["FROM", "AS"].includes(cursor.key(1)))
      cursor.fail("an expression");
    respellNamed(cursor, out, () => cursor.seesName() && !startsClause(cursor));
  });
  if (out.copy(cursor, "FROM")) respellFrom(cursor, out);
  if (out.copy(cursor, "WHERE")) respellExpression(cursor, out);
  if (out.copy(cursor, "GROUP BY")) groupBy(cursor, out);
  if (out.copy(cursor, "HAVING")) respellExpression(cursor, out);
  if (!out.copy(cursor, "WINDOW")) return;
  out.list(cursor, () => {
    respellWindowName(cursor, out);
    out.write(cursor.expect("AS"), cursor.at);
    respellWindow(cursor, out);
  });
}

function groupBy(cursor: Cursor, out: Skeleton): void {
  out.list(cursor, () => groupItem(cursor, out));
  const { at } = cursor;
  const suffix = cursor.accept("WITH ROLLUP", "WITH CUBE", "GROUPING SETS");
  if (suffix === undefined) return;
  out.write(",", at);
  if (suffix === "GROUPING SETS") groupingSets(cursor, out, WITH_SETS);
  else out.call(at, { kind: "call", name: suffix === "WITH CUBE" ? WITH_CUBE : WITH_ROLLUP }, () => {});
}

function groupItem(cursor: Cursor, out: Skeleton): void {
  if (cursor.accept("GROUPING SETS")) groupingSets(cursor, out, GROUPING_SETS);
  else respellExpression(cursor, out);
}

function groupingSets(cursor: Cursor, out: Skeleton, name: string): void {
  out.call(cursor.at, { kind: "call", name }, () =>
    cursor.inside((inner) => out.list(inner, () => groupItem(inner, out))),
  );
}
