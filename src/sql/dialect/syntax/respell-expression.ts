import { takeLiteral } from "./constants.js";
import type { Cursor } from "./cursor.js";
import { respellCall } from "./respell-call.js";
import { holdsQuery, respellQuery } from "./respell-query.js";
import type { Piece, Skeleton } from "./skeleton.js";

/** DuckDB ranks all of these alike, where Spark has this order. The reader of the tree restores it. */
export const LOOSE_OPERATORS = [["&"], ["^"], ["|"], ["=", "<>", "<", "<=", ">", ">=", "<=>"]];

const SYNONYMS: Readonly<Record<string, string>> = { "==": "=", "!=": "<>", "!>": "<=", "!<": ">=", REGEXP: "RLIKE" };

/** Each of Spark's operators is written as one of DuckDB's that binds as tightly. */
const STAND_INS = new Map([
  ...["*", "/", "%", "DIV"].map((operator) => [operator, "*"] as const),
  ...["+", "-", "||"].map((operator) => [operator, "+"] as const),
  ...LOOSE_OPERATORS.flat().map((operator) => [operator, "&"] as const),
  ...["LIKE", "ILIKE", "RLIKE", "IN"].map((operator) => [operator, "LIKE"] as const),
  ...["AND", "OR", "BETWEEN"].map((operator) => [operator, operator] as const),
]);
const NEGATABLE = ["LIKE", "ILIKE", "RLIKE", "REGEXP", "IN", "BETWEEN"];

/**
 * Spark reserves almost no word, so a word is a name wherever an operand is due, and a keyword only after one.
 * Stops before the first token that continues no expression, and before `stop`.
 */
export function respellExpression(cursor: Cursor, out: Skeleton, stop?: string): void {
  out.nested(cursor, () => {
    operand(cursor, out);
    let last: Piece | undefined;
    while (cursor.key() !== stop) {
      if (cursor.key() === "ESCAPE" && cursor.peek(1)?.kind === "string") addEscape(cursor, last);
      const piece = cursor.key() === "IS" ? test(cursor, out) : operation(cursor, out);
      if (piece === undefined) return;
      if (piece.text === "LIKE") last = piece;
    }
  });
}

/** An expression that may have an alias. `isBare` tells whether the next word is one, though it lacks AS. */
export function respellNamed(cursor: Cursor, out: Skeleton, isBare = (): boolean => false): void {
  const start = out.pieces.length;
  respellExpression(cursor, out);
  if (!cursor.accept("AS") && !isBare()) return;
  const names = cursor.key() === "(" ? cursor.inside((inner) => inner.names(",")) : [cursor.name()];
  out.wrap(start, { kind: "alias", names });
}

/** A bracket of expressions, or of a query. */
export function respellBracket(cursor: Cursor, out: Skeleton, kind: "row" | "list"): void {
  const { at } = cursor;
  if (holdsQuery(cursor.peek())) out.bracket(at, () => cursor.inside((inner) => respellQuery(inner, out)));
  else {
    out.call(at, { kind }, () =>
      cursor.inside((inner) => inner.done || out.list(inner, () => respellNamed(inner, out, () => inner.seesName()))),
    );
  }
}

function operation(cursor: Cursor, out: Skeleton): Piece | undefined {
  const { at } = cursor;
  const negated = NEGATABLE.includes(cursor.key(1)) && cursor.accept("NOT", "!") !== undefined;
  const written = SYNONYMS[cursor.key()] ?? cursor.key();
  const standIn = STAND_INS.get(written);
  if (standIn === undefined) return undefined;
  cursor.take();
  const quantifier =
    written.endsWith("LIKE") && cursor.key(1) === "(" ? cursor.accept("ANY", "SOME", "ALL") : undefined;
  const operator = `${written}${quantifier === undefined ? "" : quantifier === "ALL" ? " ALL" : " ANY"}`.toLowerCase();
  const piece = out.write(standIn, at, { kind: "operator", operator, negated });
  if (written === "IN" || quantifier !== undefined) respellBracket(cursor, out, "list");
  else operand(cursor, out);
  return piece;
}

function test(cursor: Cursor, out: Skeleton): Piece {
  const { at } = cursor;
  const negated = cursor.expect("IS NOT", "IS") === "IS NOT";
  const what = cursor.expect("NULL", "TRUE", "FALSE", "UNKNOWN", "DISTINCT FROM");
  if (what !== "DISTINCT FROM")
    return out.write("IS NULL", at, { kind: "operator", operator: `is ${what.toLowerCase()}`, negated });
  const piece = out.write("LIKE", at, { kind: "operator", operator: "<=>", negated: !negated });
  operand(cursor, out);
  return piece;
}

function addEscape(cursor: Cursor, like: Piece | undefined): void {
  const escapeMark = cursor.peek(1)?.text ?? "";
  if (like?.note?.kind !== "operator" || !/^i?like$/.test(like.note.operator) || escapeMark.length !== 1) {
    cursor.refuse("ESCAPE takes one character, after a LIKE.", "Write it like: name LIKE '10!%' ESCAPE '!'");
  }
  like.note = { ...like.note, escapeMark };
  cursor.take();
  cursor.take();
}

function operand(cursor: Cursor, out: Skeleton): void {
  for (;;) {
    const { at } = cursor;
    const isSign =
      ["-", "+", "~"].includes(cursor.key()) && !(cursor.key() === "-" && cursor.peek(1)?.kind === "number");
    if (isSign) out.write("-", at, { kind: "operator", operator: cursor.take().key });
    else if (cursor.accept("NOT", "!")) out.write("NOT", at, { kind: "operator", operator: "not" });
    else break;
  }
  const start = out.pieces.length;
  primary(cursor, out);
  for (;;) {
    if (cursor.key() === "[") {
      out.write(",", cursor.at);
      cursor.inside((inner) => respellExpression(inner, out), "[");
      out.wrap(start, { kind: "operator", operator: "[]" });
    } else if (cursor.accept(".")) out.wrap(start, { kind: "field", name: cursor.name() });
    else return;
  }
}

function primary(cursor: Cursor, out: Skeleton): void {
  const { at } = cursor;
  const make = takeLiteral(cursor);
  if (make !== undefined) out.placeholder(at, { kind: "literal", make });
  else if (cursor.key() === "(") respellBracket(cursor, out, "row");
  else if (cursor.accept("*")) out.placeholder(at, { kind: "star", parts: [] });
  else if (cursor.key() === "CASE" && startsCase(cursor)) respellCase(cursor, out);
  else if (!cursor.seesName()) cursor.fail("an expression");
  else {
    const parts = cursor.names(".");
    if (cursor.key() === "(") respellCall(cursor, out, parts.join(".").toLowerCase(), at);
    else out.placeholder(at, { kind: cursor.accept(". *") ? "star" : "name", parts });
  }
}

/** Tells the keyword from a column called `case`. */
function startsCase(cursor: Cursor): boolean {
  for (let ahead = 1; cursor.peek(ahead) !== undefined; ahead++) {
    if (cursor.key(ahead) === "WHEN") return true;
    if (cursor.key(ahead) === "," || cursor.key(ahead) === "FROM") return cursor.key(ahead - 1) === "DISTINCT";
  }
  return false;
}

function respellCase(cursor: Cursor, out: Skeleton): void {
  const { start } = cursor.take();
  const hasOperand = cursor.key() !== "WHEN";
  const part = (): void => {
    respellExpression(cursor, out);
    if (cursor.key() !== "END") out.write(",", cursor.at);
  };
  out.call(start, { kind: "case", hasOperand }, () => {
    if (hasOperand) part();
    do {
      cursor.expect("WHEN");
      part();
      cursor.expect("THEN");
      part();
    } while (cursor.key() === "WHEN");
    if (cursor.accept("ELSE")) part();
    cursor.expect("END");
  });
}
