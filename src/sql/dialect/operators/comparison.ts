import { formatType } from "../../ddl.js";
import { quoteText } from "../../quote.js";
import { scripted } from "../../scripted.js";
import { type DataType, isIntegral } from "../../types.js";
import { cast, coerce, requireCommonType } from "../cast.js";
import { isNested, isNumeric, isOrderable, widerType } from "../coercion.js";
import {
  BOOLEAN,
  bind,
  type Comparison,
  DOUBLE,
  type Expr,
  fieldOf,
  type Shape,
  STRING,
  variable,
} from "../expression.js";
import { refuse } from "../refusal.js";
import { narrowLiteral } from "./arithmetic.js";

const COMPARISONS: readonly string[] = ["=", "<>", "<", "<=", ">", ">=", "<=>"];
/** DuckDB turns a longer IN list into a join, which may reorder the rows. */
const MAX_NATIVE_IN = 4;

const checkedPattern = scripted("like_pattern", (pattern, escapeMark) => standardPattern(pattern, escapeMark));

export function isComparison(operator: string): operator is Comparison {
  return COMPARISONS.includes(operator);
}

function predicate(sql: string, operands: readonly Expr[], shape?: Shape): Expr {
  return { sql, type: BOOLEAN, volatile: operands.some((operand) => operand.volatile), shape };
}

export function compare(operator: Comparison, first: Expr, second: Expr, timeZone: string): Expr {
  const [a, b] = [narrowLiteral(first, second.type), narrowLiteral(second, first.type)];
  const ordered = /^[<>]=?$/.test(operator);
  const type = comparedType(a.type, b.type, ordered);
  if (type === undefined || !isOrderable(type)) {
    refuse(`${formatType(a.type)} and ${formatType(b.type)} cannot be compared.`, "Cast one of them.");
  }
  const asTheyAre = isIntegral(a.type) && isIntegral(b.type);
  const [left, right] = asTheyAre ? [a, b] : [cast(a, type, timeZone), cast(b, type, timeZone)];
  const [x, y] = [left, right].map((side) => (ordered ? orderKey(side) : side.sql));
  const sql = `(${x} ${operator === "<=>" ? "IS NOT DISTINCT FROM" : operator} ${y})`;
  return predicate(sql, [left, right], { kind: "compare", operator, left, right });
}

function comparedType(a: DataType, b: DataType, ordered: boolean): DataType | undefined {
  for (const [one, other] of [
    [a, b],
    [b, a],
  ] as const) {
    if (one.kind === "string" && other.kind === "decimal") return DOUBLE;
    if (one.kind === "string" && other.kind !== "void") return isNested(other) ? undefined : other;
    if (one.kind === "boolean" && isNumeric(other) && !ordered) return other;
  }
  return widerType(a, withNamesOf(b, a), false);
}

/** Structs compare by position. */
function withNamesOf(type: DataType, model: DataType): DataType {
  if (type.kind === "array" && model.kind === "array")
    return { ...type, element: withNamesOf(type.element, model.element) };
  if (type.kind !== "struct" || model.kind !== "struct") return type;
  const fields = type.fields.map((field, index) => {
    const other = model.fields[index] ?? field;
    return { name: other.name, type: withNamesOf(field.type, other.type) };
  });
  return { kind: "struct", fields };
}

/** SQL that sorts as Spark sorts the value. Inside an array or a struct Spark puts NULL first, and DuckDB last. */
export function orderKey(value: Expr): string {
  const { type } = value;
  const part = (of: Expr): string => `${of.sql} IS NOT NULL, ${orderKey(of)}`;
  if (type.kind === "array") {
    const item = variable(type.element);
    return `list_transform(${value.sql}, lambda ${item.sql}: row(${part(item)}))`;
  }
  if (type.kind !== "struct") return value.sql;
  return bind([value], (struct) => {
    const parts = type.fields.map((field) => part(fieldOf(struct, field)));
    return `CASE WHEN ${struct.sql} IS NOT NULL THEN row(${parts.join(", ")}) END`;
  });
}

export function requireBoolean(value: Expr): Expr {
  if (value.type.kind === "boolean" || value.type.kind === "void") return cast(value, BOOLEAN, "UTC");
  refuse(`A condition must be BOOLEAN, but this is ${formatType(value.type)}.`, "Compare it with a value.");
}

export function junction(kind: "and" | "or", conditions: readonly Expr[]): Expr {
  const operands = conditions.flatMap((each) =>
    each.shape?.kind === kind ? each.shape.operands : [requireBoolean(each)],
  );
  if (operands.length === 1 && operands[0] !== undefined) return operands[0];
  return predicate(`(${operands.map(({ sql }) => sql).join(` ${kind.toUpperCase()} `)})`, operands, { kind, operands });
}

export function not(condition: Expr): Expr {
  const of = requireBoolean(condition);
  return predicate(`(NOT ${of.sql})`, [of], { kind: "not", of });
}

export function isNull(of: Expr): Expr {
  return predicate(`(${of.sql} IS NULL)`, [of], { kind: "isNull", of });
}

export function isIn(value: Expr, candidates: readonly Expr[], timeZone: string): Expr {
  const type = requireCommonType([value, ...candidates].map((each) => withNamesOf(each.type, value.type)));
  if (!isOrderable(type)) refuse(`IN cannot compare ${formatType(type)}.`, "Compare its parts.");
  const of = cast(value, type, timeZone);
  const list = candidates.map((candidate) => cast(candidate, type, timeZone));
  const shape: Shape = { kind: "in", of, list };
  const join = (items: readonly Expr[]): string => items.map(({ sql }) => sql).join(", ");
  if (list.length <= MAX_NATIVE_IN && !isNested(type))
    return predicate(`(${of.sql} IN (${join(list)}))`, [of, ...list], shape);
  const isKnown = (item: Expr): boolean => item.value !== undefined && item.value !== null;
  const [known, others] = [list.filter(isKnown), list.filter((item) => !isKnown(item))];
  const tests = ({ sql }: Expr): string => {
    const equalities = others.map((item) => `${sql} = ${item.sql}`);
    return `(${[...(known.length === 0 ? [] : [`list_contains([${join(known)}], ${sql})`]), ...equalities].join(" OR ")})`;
  };
  return predicate(others.length === 0 ? tests(of) : bind([of], tests), [of, ...list], shape);
}

export interface LikeOptions {
  readonly ignoreCase: boolean;
  readonly escapeMark?: string;
}

export function like(
  value: Expr,
  written: Expr,
  { ignoreCase, escapeMark = "\\" }: LikeOptions,
  timeZone: string,
): Expr {
  const [of, pattern] = [coerce(value, STRING, timeZone), coerce(written, STRING, timeZone)];
  const fold = (sql: string): string => (ignoreCase ? `lower(${sql})` : sql);
  if (typeof pattern.value !== "string") {
    const standard = bind([pattern], ({ sql }) => {
      const escapes = `contains(${sql}, ${quoteText(escapeMark)}) OR contains(${sql}, '\\')`;
      return `CASE WHEN ${escapes} THEN ${checkedPattern(sql, quoteText(escapeMark))} ELSE ${sql} END`;
    });
    return predicate(`(${fold(of.sql)} LIKE ${fold(standard)} ESCAPE '\\')`, [of, pattern]);
  }
  const standard = standardPattern(pattern.value, escapeMark);
  const sql = `(${fold(of.sql)} LIKE ${fold(quoteText(standard))}${standard.includes("\\") ? " ESCAPE '\\'" : ""})`;
  return predicate(sql, [of], ignoreCase ? undefined : { kind: "like", of, pattern: standard });
}

/** The same pattern with a backslash as its escape character. */
function standardPattern(pattern: string, escapeMark: string): string {
  const characters = [...pattern];
  let standard = "";
  for (let index = 0; index < characters.length; index++) {
    const escaped = characters[index] === escapeMark;
    const character = characters[escaped ? ++index : index] ?? "";
    if (escaped && !["%", "_", escapeMark].includes(character)) {
      refuse(`In the pattern "${pattern}", ${escapeMark} stands before neither % nor _ nor itself.`, "Double it.");
    }
    standard += character === "\\" || (escaped && "%_".includes(character)) ? `\\${character}` : character;
  }
  return standard;
}
