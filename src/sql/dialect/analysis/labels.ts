import { formatType } from "../../ddl.js";
import { formatFloating } from "../../numbers.js";
import { isFloating } from "../coercion.js";
import { CAST_NAMES } from "../core-functions.js";
import { type Expr, nullOf, VOID } from "../expression.js";
import { constantAmount, formatInterval } from "../intervals.js";
import type { Bound, Node, NodeOf, Ordering, WindowNode } from "../syntax/tree.js";
import { resolved, type Scope } from "./scope.js";

/** Spark's name for a call shows the arguments that were left out. These are all of them, by position. */
const DEFAULT_ARGUMENTS = new Map(
  Object.entries({
    round: ["", "0"],
    bround: ["", "0"],
    substring: ["", "", "2147483647"],
    substr: ["", "", "2147483647"],
    split: ["", "", "-1"],
    locate: ["", "", "1"],
    position: ["", "", "1"],
    replace: ["", "", ""],
    lpad: ["", "", " "],
    rpad: ["", "", " "],
    regexp_extract: ["", "", "1"],
    regexp_replace: ["", "", "", "1"],
    sort_array: ["", "true"],
    from_unixtime: ["", "yyyy-MM-dd HH:mm:ss"],
    unix_timestamp: ["current_timestamp()", "yyyy-MM-dd HH:mm:ss"],
    months_between: ["", "", "true"],
    lag: ["", "1", "NULL"],
    lead: ["", "1", "NULL"],
    percentile: ["", "", "1"],
    percentile_approx: ["", "", "10000"],
  }),
);
const CAPITALISED =
  /^(ceil|floor|sqrt|cbrt|exp|expm1|log10|log1p|log2|a?(sin|cos|tan)h?|atan2|power|signum|degrees|radians|pi|e|rlike|\w*rank)$/;
const FIRST_ARGUMENT_ONLY = /^(from_json|to_json|from_csv|to_csv|first|last|first_value|last_value|any_value)$/;
const ROW_FRAMED = /^(row_number|rank|dense_rank|percent_rank|ntile)$/;
/** An operand that a name repeats is cut here, or nesting would double the name at each level. */
const MAX_REPEATED_LENGTH = 1000;

/** The name that Spark gives a column that has no alias. */
export function labelOf(written: Node, scope: Scope): string {
  const [of] = written.args;
  if (written.kind === "name") return written.parts.at(-1) ?? "";
  if (written.kind === "field" && of?.kind === "name") return written.name;
  const casts = written.kind === "cast" && of !== undefined && resolved(of, scope).kind === "column";
  return casts ? labelOf(of, scope) : describe(written, scope, false).replaceAll("\0", " ");
}

/** Equal for two expressions that are the same but for how their names are spelt. */
export function fingerprint(node: Node, scope: Scope): string {
  return describe(node, scope, true);
}

function describe(written: Node, scope: Scope, exact: boolean): string {
  const node = resolved(written, scope);
  const inner = node.kind === "lambda" ? withParameters(scope, node.parameters) : scope;
  const args = node.args.map((arg) => describe(arg, inner, exact));
  switch (node.kind) {
    case "literal":
      return exact ? node.make(scope.analysis.timeZone).sql : literalLabel(node.make(scope.analysis.timeZone));
    case "name":
      if (exact) return JSON.stringify(node.parts).toLowerCase();
      return scope.variables?.has(node.parts[0]?.toLowerCase() ?? "") ? "namedlambdavariable()" : node.parts.join(".");
    case "column":
      return exact ? `#${node.attribute.column.id}` : node.attribute.name;
    case "star":
      return exact ? `${node.parts}.*` : "1";
    case "field":
      return `${args[0]}.${exact ? JSON.stringify(node.name.toLowerCase()) : node.name}`;
    case "cast":
      return `${node.strict ? "TRY_CAST" : "CAST"}(${args[0]} AS ${formatType(node.type)})`;
    case "case":
      return exact ? `case ${node.hasOperand}(${args})` : caseLabel(node.hasOperand ? args.shift() : undefined, args);
    case "row": {
      const names = node.args.map((arg, index) => (arg.kind === "name" ? args[index] : `col${index + 1}`));
      return `named_struct(${args.map((arg, index) => `${names[index]}, ${arg}`).join(", ")})`;
    }
    case "list":
      return `(${args.join(", ")})`;
    case "alias":
      return `${args[0]} AS ${node.names.join(", ")}`;
    case "lambda":
      return `lambdafunction(${[args[0], ...node.parameters.map((name) => (exact ? name : "namedlambdavariable()"))].join(", ")})`;
    case "subquery":
      return exact ? `subquery(${node.at})` : "scalarsubquery()";
    case "operator":
      return exact ? operatorPrint(node, args) : (typedLabel(node, args, scope) ?? operatorLabel(node, args));
    case "call":
      return callLabel(node, args, (part) => describe(part, scope, exact), exact);
  }
}

function withParameters(scope: Scope, parameters: readonly string[]): Scope {
  const added = parameters.map((name) => [name.toLowerCase(), nullOf(VOID)] as const);
  return { ...scope, variables: new Map([...(scope.variables ?? []), ...added]) };
}

function literalLabel(literal: Expr): string {
  const { value, type, sql } = literal;
  if (value === null) return "NULL";
  if (typeof value === "number" && isFloating(type))
    return formatFloating(type.kind === "float" ? Number(value.toPrecision(7)) : value);
  if (type.kind === "interval") return formatInterval(constantAmount(literal) ?? 0n, type);
  if (type.kind === "binary") return sql.toUpperCase().replace(/^UNHEX\((.*)\)$/, "X$1");
  return /^(date|timestamp)/.test(type.kind) ? `${formatType(type)} '${value}'` : String(value);
}

function caseLabel(operand: string | undefined, parts: readonly string[]): string {
  const labels = parts.map((part, index) => {
    if (index % 2 === 1) return `THEN ${part}`;
    if (index === parts.length - 1) return `ELSE ${part}`;
    return `WHEN ${operand === undefined ? part : `(${operand.slice(0, MAX_REPEATED_LENGTH)} = ${part})`}`;
  });
  return `CASE ${labels.join(" ")} END`;
}

/** Spark names these after what they turn into for the column's type. */
function typedLabel(
  { operator, args: [left, right] }: NodeOf<"operator">,
  [a, b]: readonly string[],
  scope: Scope,
): string | undefined {
  const column = left && resolved(left, scope);
  if (column?.kind !== "column" || right?.kind !== "literal") return undefined;
  const kinds = `${column.attribute.column.type.kind} ${operator} ${right.make(scope.analysis.timeZone).type.kind}`;
  return {
    "struct [] string": `${a}.${b}`,
    "date + int": `date_add(${a}, ${b})`,
    "date - int": `date_sub(${a}, ${b})`,
  }[kinds];
}

function operatorPrint({ operator, negated, escapeMark = "" }: NodeOf<"operator">, args: readonly string[]): string {
  return `${negated ? "not " : ""}${operator}${escapeMark}(${["+", "*", "="].includes(operator) ? args.toSorted() : args})`;
}

function operatorLabel({ operator, negated, escapeMark }: NodeOf<"operator">, args: readonly string[]): string {
  const [a = "", b, c] = args;
  if (operator === "is null" || operator === "is unknown") return `(${a} IS ${negated ? "NOT " : ""}NULL)`;
  if (/^[+-]$/.test(operator) && /^INTERVAL '/.test(b ?? "") && !a.startsWith("INTERVAL"))
    return `${a} ${operator} ${b}`;
  const special: Readonly<Record<string, string>> = {
    "is true": `(${a} <=> true)`,
    "is false": `(${a} <=> false)`,
    "<>": `(NOT (${a} = ${b}))`,
    "[]": `${a}[${b}]`,
    "~": `~${a}`,
    like: `${a} LIKE ${b}${escapeMark === undefined ? "" : ` ESCAPE '${escapeMark}'`}`,
    ilike: `ilike(${a}, ${b})`,
    between: `((${a} >= ${b}) AND (${a.slice(0, MAX_REPEATED_LENGTH)} <= ${c}))`,
    exists: "exists()",
  };
  const word = operator === "div" ? operator : operator.toUpperCase();
  const label =
    special[operator] ??
    (b === undefined ? `(${word} ${a})` : args.reduce((left, right) => `(${left} ${word} ${right})`));
  return negated ? `(NOT ${label})` : label;
}

function callLabel(
  node: NodeOf<"call">,
  args: readonly string[],
  label: (node: Node) => string,
  exact: boolean,
): string {
  const { name, distinct, filter, over } = node;
  const defaults = DEFAULT_ARGUMENTS.get(name) ?? [];
  const shown = !exact && FIRST_ARGUMENT_ONLY.test(name) ? args.slice(0, 1) : [...args, ...defaults.slice(args.length)];
  if (!exact && CAST_NAMES.includes(name)) return args.join();
  if (name === "extract") return `extract(${args.join(" FROM ")})`;
  const offset = name === "lag" ? `${-Number(shown[1])}` : name === "lead" ? shown[1] : undefined;
  if (name === "if") return `(IF(${shown.join(", ")}))`;
  return [
    `${CAPITALISED.test(name) ? name.toUpperCase() : name}(${distinct ? "DISTINCT " : ""}${shown.join(", ")})`,
    ...(exact && node.ignoreNulls ? ["IGNORE NULLS"] : []),
    ...(filter === undefined ? [] : [`FILTER (WHERE ${label(filter)})`]),
    ...(over === undefined ? [] : [`OVER (${windowLabel(name, over, label, offset)})`]),
  ].join(" ");
}

function windowLabel(
  name: string,
  { partitions, order, unit, bounds }: WindowNode,
  label: (node: Node) => string,
  offset?: string,
): string {
  const ordering = ({ node, descending, nullsFirst }: Ordering): string =>
    `${label(node)} ${descending ? "DESC" : "ASC"} NULLS ${nullsFirst ? "FIRST" : "LAST"}`;
  const bound = ({ side, distance }: Bound): string =>
    side === "CURRENT ROW" ? side : `${distance === undefined ? "UNBOUNDED" : label(distance)} ${side}`;
  const frame =
    order.length === 0 && unit === "RANGE"
      ? "ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING"
      : `${ROW_FRAMED.test(name) ? "ROWS" : unit} BETWEEN ${bounds.map(bound).join(" AND ")}`;
  return [
    ...(partitions.length === 0 ? [] : [`PARTITION BY ${partitions.map(label).join(", ")}`]),
    ...(order.length === 0 ? [] : [`ORDER BY ${order.map(ordering).join(", ")}`]),
    offset === undefined ? frame : `ROWS BETWEEN ${offset} FOLLOWING AND ${offset} FOLLOWING`,
  ].join(" ");
}
