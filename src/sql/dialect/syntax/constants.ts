import { parseType } from "../../ddl.js";
import type { DataType } from "../../types.js";
import { cast } from "../cast.js";

import { booleanLiteral, DATE, type Expr, nullOf, TIMESTAMP, TIMESTAMP_NTZ, textLiteral, VOID } from "../expression.js";
import { intervalLiteral, intervalType, intervalUnit, readFields, unitsLiteral } from "../intervals.js";
import { binaryLiteral, numberLiteral } from "../literals.js";
import { refuse } from "../refusal.js";
import { placed } from "../tokens.js";
import type { Cursor, Item } from "./cursor.js";

type Maker = (timeZone: string) => Expr;

const DATETIME_TYPES = new Map([
  ["DATE", DATE],
  ["TIMESTAMP", TIMESTAMP],
  ["TIMESTAMP_LTZ", TIMESTAMP],
  ["TIMESTAMP_NTZ", TIMESTAMP_NTZ],
]);

/** Takes the literal that comes next, if one does. */
export function takeLiteral(cursor: Cursor): Maker | undefined {
  const kind = cursor.peek()?.kind;
  const key = cursor.key();
  const nextKind = cursor.peek(1)?.kind;
  if (kind === "number" || (key === "-" && nextKind === "number")) {
    const text = `${cursor.accept("-") ?? ""}${cursor.take().text}`;
    return () => numberLiteral(text);
  }
  if (kind === "string") {
    let text = "";
    while (cursor.peek()?.kind === "string") text += cursor.take().text;
    return () => textLiteral(text);
  }
  if (cursor.accept("NULL")) return () => nullOf(VOID);
  if (cursor.accept("TRUE", "FALSE")) return () => booleanLiteral(key === "TRUE");
  if (key === "INTERVAL" && (nextKind === "string" || amountLength(cursor, 1) > 0)) return takeInterval(cursor);
  const type = DATETIME_TYPES.get(key);
  if (nextKind !== "string" || (type === undefined && key !== "X")) return undefined;
  cursor.take();
  const { text } = cursor.take();
  return (timeZone) => (type === undefined ? binaryLiteral(text) : datetimeLiteral(text, type, timeZone));
}

/** Takes the rest of a CAST as a type. */
export function takeType(cursor: Cursor): DataType {
  if (cursor.accept("INTERVAL")) {
    if (cursor.done) return { kind: "interval", fields: "" };
    return intervalType(cursor.take().key, cursor.accept("TO") && cursor.take().key) ?? cursor.fail("an interval type");
  }
  const { at } = cursor;
  const words: string[] = [];
  while (!cursor.done) words.push(spelling(cursor.take()));
  return placed(cursor.sql, at, () => parseType(words.join(" ")));
}

function spelling(item: Item): string {
  if (item.kind === "group") return `${item.key}${item.items.map(spelling).join(" ")})`;
  if (item.kind === "name") return `\`${item.text.replaceAll("`", "``")}\``;
  return item.kind === "string" ? "''" : item.kind === "parameter" ? `:${item.text}` : item.text;
}

function datetimeLiteral(text: string, type: DataType, timeZone: string): Expr {
  const literal = cast(textLiteral(text), type, timeZone);
  if (literal.value === null) {
    refuse(`"${text}" is no ${type.kind.toUpperCase()}.`, "Write it like 2024-05-31, or 2024-05-31 13:45:00.");
  }
  return { ...literal, shape: undefined };
}

/** How many tokens an amount with its unit has, such as `- 5 DAYS`. 0 if none stands there. */
function amountLength(cursor: Cursor, ahead: number): number {
  const signs = ["+", "-"].includes(cursor.key(ahead)) ? 1 : 0;
  const kind = cursor.peek(ahead + signs)?.kind;
  const isAmount =
    (kind === "number" || kind === "string") && intervalUnit(cursor.key(ahead + signs + 1)) !== undefined;
  return isAmount ? signs + 2 : 0;
}

function takeInterval(cursor: Cursor): Maker {
  cursor.expect("INTERVAL");
  const amounts: { readonly negative: boolean; readonly amount: Item; readonly unit: string }[] = [];
  while (amountLength(cursor, 0) > 0) {
    amounts.push({ negative: cursor.accept("+", "-") === "-", amount: cursor.take(), unit: cursor.take().key });
  }
  const [first] = amounts;
  if (first === undefined) {
    const { text } = cursor.take();
    return () => unitsLiteral(text);
  }
  if (amounts.length > 1 || !cursor.accept("TO")) {
    const parts = amounts.map(({ negative, amount, unit }) => `${negative ? "-" : ""}${amount.text.trim()} ${unit}`);
    return () => unitsLiteral(parts.join(" ").replaceAll("--", ""));
  }
  const type = intervalType(first.unit, cursor.take().key);
  return () => {
    const amount = type && readFields(first.amount.text, type);
    if (type === undefined || amount === undefined) {
      refuse(`"${first.amount.text}" does not fit these units.`, "Write it like INTERVAL '1 02:30' DAY TO MINUTE.");
    }
    return intervalLiteral(first.negative ? -amount : amount, type);
  };
}
