import { booleanLiteral, textLiteral } from "../expression.js";
import { takeType } from "./constants.js";
import type { Cursor } from "./cursor.js";
import { respellBracket, respellExpression, respellNamed } from "./respell-expression.js";
import { holdsQuery } from "./respell-query.js";
import type { Skeleton } from "./skeleton.js";
import type { CallForm } from "./tree.js";

/** The words that these functions take in the place of commas. */
const SEPARATORS = new Map([
  ["substring", ["FROM", "FOR"]],
  ["substr", ["FROM", "FOR"]],
  ["overlay", ["PLACING", "FROM", "FOR"]],
  ["position", ["IN"]],
  ["extract", ["FROM"]],
  ["trim", ["FROM"]],
]);
const TAKES_UNIT = /^(timestamp(add|diff)|date_?(add|diff)|timediff)$/;
const TRIMS: Readonly<Record<string, string>> = { BOTH: "trim", LEADING: "ltrim", TRAILING: "rtrim" };

/** The cursor stands before the arguments. */
export function respellCall(cursor: Cursor, out: Skeleton, name: string, at: number): void {
  if (name === "exists" && holdsQuery(cursor.peek())) {
    out.call(at, { kind: "operator", operator: "exists" }, () => respellBracket(cursor, out, "row"));
    return;
  }
  const piece = out.placeholder(at, { kind: "call", name });
  if (name === "cast" || name === "try_cast") {
    out.bracket(at, () =>
      cursor.inside((inner) => {
        respellExpression(inner, out);
        inner.expect("AS");
        piece.note = { kind: "cast", type: takeType(inner), strict: name === "try_cast" };
      }),
    );
    return;
  }
  out.write("(", at);
  const call =
    cursor.key(1) === "WITHIN"
      ? withinGroup(cursor, out, name)
      : cursor.inside((inner) => callArguments(inner, out, name));
  out.write(")", at);
  if (cursor.sees("FILTER (")) {
    out.copy(cursor, "FILTER");
    out.bracket(at, () => cursor.inside((inner) => respellAfter("WHERE", inner, out)));
  }
  piece.note = {
    ...call,
    ignoreNulls: cursor.accept("IGNORE NULLS", "RESPECT NULLS") === "IGNORE NULLS" || call.ignoreNulls,
  };
  if (out.copy(cursor, "OVER")) respellWindow(cursor, out);
}

function respellAfter(keyword: string, cursor: Cursor, out: Skeleton): void {
  out.write(cursor.expect(keyword), cursor.at);
  respellExpression(cursor, out);
}

function callArguments(cursor: Cursor, out: Skeleton, written: string): CallForm {
  if (cursor.done) return { kind: "call", name: written };
  const isKeyword = cursor.peek(1) !== undefined && ![",", ".", "["].includes(cursor.key(1));
  const distinct = isKeyword && cursor.accept("DISTINCT", "ALL") === "DISTINCT";
  const side = written === "trim" && isKeyword ? cursor.accept(...Object.keys(TRIMS)) : undefined;
  if (written === "trim" && isKeyword) cursor.accept("FROM");
  const name = TRIMS[side ?? ""] ?? written;
  const separators = SEPARATORS.get(written) ?? [];
  const commas = TAKES_UNIT.test(name) ? cursor.rest().filter((item) => item.key === ",").length : 0;
  if (
    (name === "extract" && cursor.key(1) === "FROM") ||
    (commas === 2 && cursor.key(1) === "," && cursor.seesName())
  ) {
    const { text, start } = cursor.take();
    out.placeholder(start, { kind: "literal", make: () => textLiteral(text) });
  } else if (name === "position") respellExpression(cursor, out, "IN");
  else argument(cursor, out);
  while (cursor.accept(",", ...separators)) {
    out.write(",", cursor.at);
    argument(cursor, out);
  }
  return { kind: "call", name, distinct, ignoreNulls: cursor.accept("IGNORE NULLS") !== undefined };
}

function argument(cursor: Cursor, out: Skeleton): void {
  if (cursor.key(1) !== "->") {
    respellNamed(cursor, out);
    return;
  }
  const { at } = cursor;
  const parameters = cursor.key() === "(" ? cursor.inside((inner) => inner.names(",")) : [cursor.name()];
  cursor.take();
  out.call(at, { kind: "lambda", parameters }, () => respellExpression(cursor, out));
}

/** `f(p) WITHIN GROUP (ORDER BY x DESC)` becomes `f(x, p, true)`. */
function withinGroup(cursor: Cursor, out: Skeleton, name: string): CallForm {
  if (!/^percentile_(cont|disc)$/.test(name)) cursor.refuse(`${name} takes no WITHIN GROUP.`, "Remove it.");
  const start = out.pieces.length;
  out.write(",", cursor.at);
  cursor.inside((inner) => respellExpression(inner, out));
  const fraction = out.pieces.splice(start);
  cursor.expect("WITHIN GROUP");
  cursor.inside((inner) => {
    inner.expect("ORDER BY");
    respellExpression(inner, out);
    out.pieces.push(...fraction);
    if (inner.accept("ASC", "DESC") !== "DESC") return;
    out.write(",", inner.at);
    out.placeholder(inner.at, { kind: "literal", make: () => booleanLiteral(true) });
  });
  return { kind: "call", name };
}

export function respellOrdering(cursor: Cursor, out: Skeleton): void {
  out.list(cursor, () => {
    respellExpression(cursor, out);
    out.copy(cursor, "ASC", "DESC");
    out.copy(cursor, "NULLS FIRST", "NULLS LAST");
  });
}

/** DuckDB matches the names of windows itself, so one name always gets one spelling. */
export function respellWindowName(cursor: Cursor, out: Skeleton): void {
  const { at } = cursor;
  out.write(`w${Buffer.from(cursor.name().toLowerCase()).toString("hex")}`, at);
}

export function respellWindow(cursor: Cursor, out: Skeleton): void {
  if (cursor.key() !== "(") respellWindowName(cursor, out);
  else out.bracket(cursor.at, () => cursor.inside((inner) => windowParts(inner, out)));
}

function windowParts(cursor: Cursor, out: Skeleton): void {
  if (cursor.seesName() && cursor.peek(1) === undefined) respellWindowName(cursor, out);
  if (cursor.accept("PARTITION BY", "DISTRIBUTE BY")) {
    out.write("PARTITION BY", cursor.at);
    out.list(cursor, () => respellExpression(cursor, out));
  }
  if (cursor.accept("ORDER BY", "SORT BY")) {
    out.write("ORDER BY", cursor.at);
    respellOrdering(cursor, out);
  }
  if (!out.copy(cursor, "ROWS", "RANGE")) return;
  const between = out.copy(cursor, "BETWEEN");
  frameBound(cursor, out);
  if (between && out.copy(cursor, "AND")) frameBound(cursor, out);
}

function frameBound(cursor: Cursor, out: Skeleton): void {
  if (out.copy(cursor, "UNBOUNDED PRECEDING", "UNBOUNDED FOLLOWING", "CURRENT ROW")) return;
  respellExpression(cursor, out);
  out.write(cursor.expect("PRECEDING", "FOLLOWING"), cursor.at);
}
