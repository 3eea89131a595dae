import { invariant } from "../../../common/errors.js";
import { cast } from "../cast.js";
import { bind, booleanLiteral, type Expr, typed } from "../expression.js";
import { member, rowOf, subscript } from "../operators/access.js";
import { unary } from "../operators/arithmetic.js";
import { binary } from "../operators/binary.js";
import { compare, isIn, isNull, junction, like, not, requireBoolean } from "../operators/comparison.js";
import { caseWhen } from "../operators/conditional.js";
import { columnExpr } from "../plan.js";
import { refuse } from "../refusal.js";
import { holdsSubquery, type Node, type NodeOf } from "../syntax/tree.js";
import { compileCall } from "./calls.js";
import { at, columnNode, formatPath, hasQualifier, refuseUnknown, resolved, type Scope, visible } from "./scope.js";
import { exists, inSubquery, scalarSubquery } from "./subqueries.js";

const MAX_EXPRESSION_LENGTH = 8_000_000;

/** These need no brackets. */
const BARE_FUNCTIONS = /^(current_date|current_timestamp|current_user)$/i;

export function compile(written: Node, scope: Scope): Expr {
  return at(scope, written, () => {
    scope.analysis.spend(1);
    const expr = scope.grouping?.keyFor(written, scope) ?? evaluate(resolved(written, scope), scope);
    if (expr.sql.length > MAX_EXPRESSION_LENGTH)
      refuse("The expression is too large.", "Compute its parts in a subquery.");
    return { ...expr, name: nameOf(written) };
  });
}

export function compileCondition(node: Node, scope: Scope): Expr {
  return at(scope, node, () => requireBoolean(compile(node, scope)));
}

/** `*` and `t.*` as the columns that they stand for, and `s.*` as the fields of a struct. */
export function expandStar(node: Node, scope: Scope): Node[] {
  if (node.kind !== "star") return [node];
  const attributes = scope.input ?? [];
  if (node.parts.length === 0) return visible(attributes).map((attribute) => columnNode(attribute, node.at));
  const qualified = attributes.filter((each) => each.hidden !== "metadata" && hasQualifier(each, node.parts));
  if (qualified.length > 0) return qualified.map((attribute) => columnNode(attribute, node.at));
  const { type } = compile({ ...node, kind: "name" }, { ...scope, grouping: undefined });
  return at(scope, node, () => {
    if (type.kind !== "struct") refuse(`${formatPath(node.parts)} is neither a table nor a struct.`, "Remove the .*");
    return type.fields.map(({ name }) => ({ ...node, kind: "name", parts: [...node.parts, name] }));
  });
}

export function compileAll(nodes: readonly Node[], scope: Scope): Expr[] {
  return nodes.flatMap((node) => expandStar(node, scope)).map((node) => compile(node, scope));
}

function nameOf(node: Node): string | undefined {
  if (node.kind === "name") return node.parts.at(-1);
  if (node.kind === "column") return node.attribute.name;
  if (node.kind === "field") return node.name;
  return node.kind === "alias" ? node.names[0] : undefined;
}

function evaluate(node: Node, scope: Scope): Expr {
  const { timeZone } = scope.analysis;
  const operand = (): Expr => compile(argument(node, 0), scope);
  switch (node.kind) {
    case "literal":
      return node.make(timeZone);
    case "name":
      return unresolvedName(node, scope);
    case "column":
      scope.grouping?.checkAvailable(node.attribute);
      return columnExpr(node.attribute.column);
    case "alias":
      return operand();
    case "field":
      return derived([operand()], (of) => member(of, node.name, timeZone));
    case "cast":
      return cast(withCastShape(operand()), node.type, timeZone, node.strict);
    case "case":
      return compileCase(node, scope);
    case "row":
      return derived(compileAll(node.args, scope), (...values) => rowOf(values));
    case "subquery":
      return scalarSubquery(node, scope);
    case "operator":
      return node.negated ? negated(node, scope) : operation(node, scope);
    case "call":
      return compileCall(node, scope);
    default:
      return refuse(`A ${node.kind} cannot stand here.`, "Write an expression.");
  }
}

/** `CAST(3 AS INT)` is no longer a literal, whose digits would narrow a decimal. */
function withCastShape(value: Expr): Expr {
  return value.value === undefined || value.shape !== undefined
    ? value
    : { ...value, shape: { kind: "cast", of: value } };
}

export function argument(node: Node, index: number): Node {
  const found = node.args[index];
  invariant(found !== undefined, `the parser gives ${node.kind} its arguments`);
  return found;
}

/** Makes a result that is volatile if one of its arguments is. */
export function derived(args: readonly Expr[], make: (...args: Expr[]) => Expr): Expr {
  const result = make(...args);
  return args.some((arg) => arg.volatile) ? { ...result, volatile: true } : result;
}

/** A name that is no column of this scope: a lambda's parameter, a column of an outer query, or `current_date`. */
function unresolvedName(node: NodeOf<"name">, scope: Scope): Expr {
  const [first = "", ...fields] = node.parts;
  const parameter = scope.variables?.get(first.toLowerCase());
  if (parameter !== undefined) return fields.reduce((of, name) => member(of, name, scope.analysis.timeZone), parameter);
  const { outer } = scope;
  if (outer !== undefined && resolved(node, outer) !== node) return { ...compile(node, outer), shape: undefined };
  if (fields.length > 0 || !BARE_FUNCTIONS.test(first)) return refuseUnknown(scope.layers, node.parts);
  return compileCall({ kind: "call", name: first.toLowerCase(), at: node.at, args: [] }, scope);
}

/** Evaluates `value` once, however often `make` uses it. */
function sharing(value: Expr, make: (shared: Expr) => Expr): Expr {
  let result = value;
  const sql = bind([value], (shared) => {
    result = make(shared);
    return result.sql;
  });
  return sql === result.sql ? result : { ...typed(sql, result.type), volatile: value.volatile || result.volatile };
}

function compileCase(node: NodeOf<"case">, scope: Scope): Expr {
  const { timeZone } = scope.analysis;
  const [operand, ...parts] = node.args.map((arg) => compile(arg, scope));
  invariant(operand !== undefined, "a CASE has parts");
  if (!node.hasOperand) {
    const all = [operand, ...parts];
    if (all.some(({ type }, index) => index % 2 === 0 && index < parts.length && type.kind === "void"))
      refuse("A condition of CASE is a bare NULL.", "Write a BOOLEAN, such as x IS NULL.");
    return derived(all, (...each) => caseWhen(each, timeZone));
  }
  const isChoice = (index: number): boolean => index % 2 === 0 && index < parts.length - 1;
  return sharing(operand, (shared) => {
    const tests = parts.map((part, index) => (isChoice(index) ? compare("=", shared, part, timeZone) : part));
    return derived(tests, (...all) => caseWhen(all, timeZone));
  });
}

function negated(node: NodeOf<"operator">, scope: Scope): Expr {
  const [value, choices] = node.args;
  if (node.operator === "in" && value && choices?.kind === "subquery") return inSubquery(value, choices, true, scope);
  return /^i?like /.test(node.operator) ? quantifiedLike(node, scope) : not(operation(node, scope));
}

function operation(node: NodeOf<"operator">, scope: Scope): Expr {
  const { operator } = node;
  const { timeZone } = scope.analysis;
  const [first, second] = [argument(node, 0), node.args[1]];
  if (operator === "exists" && first.kind === "subquery") return exists(first, scope);
  if (operator === "in" && second?.kind === "subquery") return inSubquery(first, second, false, scope);
  const opposite = operator === "not" && holdsSubquery(first) ? oppositeOf(first) : undefined;
  if (opposite !== undefined) return evaluate(opposite, scope);
  if (/^i?like /.test(operator)) return quantifiedLike(node, scope);
  if (operator === "and" || operator === "or")
    return junction(
      operator,
      node.args.map((arg) => compileCondition(arg, scope)),
    );
  const left = compile(first, scope);
  if (second === undefined) return unaryOperation(operator, left, timeZone);
  if (operator === "in") return isIn(left, choicesOf(second, scope), timeZone);
  const right = compile(second, scope);
  if (operator === "[]") return derived([left, right], () => subscript(left, right, timeZone));
  if (operator.endsWith("like")) return like(left, right, { ...node, ignoreCase: operator === "ilike" }, timeZone);
  if (operator !== "between") return binary(operator, left, right, timeZone);
  const most = compile(argument(node, 2), scope);
  return sharing(left, (value) =>
    junction("and", [compare(">=", value, right, timeZone), compare("<=", value, most, timeZone)]),
  );
}

/** Spark moves a NOT down to an IN, which then differs from the NOT of its result where there are NULLs. */
function oppositeOf(node: Node): Node | undefined {
  if (node.kind !== "operator") return undefined;
  if (node.operator === "in") return { ...node, negated: !node.negated };
  if (node.operator === "not") return node.args[0];
  if (node.operator !== "and" && node.operator !== "or") return undefined;
  const args = node.args.map((arg): Node => ({ kind: "operator", operator: "not", at: arg.at, args: [arg] }));
  return { ...node, operator: node.operator === "and" ? "or" : "and", args };
}

function unaryOperation(operator: string, value: Expr, timeZone: string): Expr {
  if (operator === "not") return not(value);
  if (operator === "is null") return isNull(value);
  if (operator === "is unknown") return isNull(requireBoolean(value));
  if (operator.startsWith("is ")) return compare("<=>", value, booleanLiteral(operator === "is true"), timeZone);
  return unary(operator, value, timeZone);
}

function choicesOf(list: Node, scope: Scope): Expr[] {
  if (list.kind !== "list" || list.args.length === 0) refuse("Expected a list of values.", "Write it like ('a', 'b').");
  return list.args.map((choice) => compile(choice, scope));
}

/** In `NOT LIKE ANY`, the NOT belongs to each pattern. */
function quantifiedLike(node: NodeOf<"operator">, scope: Scope): Expr {
  const patterns = choicesOf(argument(node, 1), scope);
  const options = { ignoreCase: node.operator.startsWith("i") };
  return sharing(compile(argument(node, 0), scope), (value) => {
    const tests = patterns.map((pattern) => like(value, pattern, options, scope.analysis.timeZone));
    return junction(node.operator.endsWith("all") ? "and" : "or", node.negated ? tests.map(not) : tests);
  });
}
