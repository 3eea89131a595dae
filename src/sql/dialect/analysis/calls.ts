import { suggest } from "../../../common/nearest.js";
import { formatCount } from "../../../common/units.js";
import { cast, coerce, unify } from "../cast.js";
import type {
  AggregateCall,
  AggregateFunction,
  Call,
  FunctionDefinition,
  Generator,
  HigherOrderFunction,
  Lambda,
  WindowCall,
  WindowFunction,
} from "../definition.js";
import { aggregationSql } from "../emit/emit.js";
import { type Expr, integerLiteral } from "../expression.js";
import { binary } from "../operators/binary.js";
import { refuse } from "../refusal.js";
import type { Node, NodeOf } from "../syntax/tree.js";
import type { Analysis } from "./context.js";
import { argument, compile, compileAll, compileCondition, derived } from "./expressions.js";
import { NATIVE_PREFIX } from "./native.js";
import { addWindow, windowClause } from "./over.js";
import { at, type Scope } from "./scope.js";

type CallNode = NodeOf<"call">;

const TAKES_NULL_TREATMENT = /^(first|last|first_value|last_value|any_value|nth_value|lag|lead)$/;

export function kindOfCall(node: Node, analysis: Analysis): FunctionDefinition["kind"] | undefined {
  if (node.kind !== "call") return undefined;
  return node.over === undefined ? analysis.functions.get(node.name)?.kind : "window";
}

export function compileCall(node: CallNode, scope: Scope): Expr {
  const { name } = node;
  const { analysis } = scope;
  if (name.startsWith(NATIVE_PREFIX)) {
    checkModifiers(node, "scalar");
    return analysis.nativeTypes.call(name.slice(NATIVE_PREFIX.length), compileAll(node.args, scope));
  }
  const definition = findFunction(name, analysis.functions);
  checkModifiers(node, definition.kind);
  if (scope.grouping?.hasSets && /^grouping(_id)?$/.test(name)) return scope.grouping.groupingCall(node, scope);
  switch (definition.kind) {
    case "scalar":
      return callScalar(definition, name, compileAll(node.args, scope), analysis);
    case "higherOrder":
      return callHigherOrder(definition, node, scope);
    case "aggregate":
      return callAggregate(definition, node, scope);
    case "window":
      return callWindowFunction(definition, node, scope);
    case "generator":
      return refuse(
        `${name} makes rows, and cannot stand here.`,
        "Put it alone in the select list, or in a LATERAL VIEW.",
      );
  }
}

export function compileGenerator(node: CallNode, scope: Scope): Generator {
  return at(scope, node, () => {
    const definition = findFunction(node.name, scope.analysis.functions);
    if (definition.kind !== "generator") refuse(`${node.name} makes no rows.`, "Use a generator such as explode.");
    checkModifiers(node, definition.kind);
    const args = compileAll(node.args, { ...scope, allowsWindows: false });
    return definition.build(checkedCall(definition, node.name, args.length, scope.analysis), ...args);
  });
}

export function findFunction(name: string, functions: Analysis["functions"]): FunctionDefinition {
  return functions.get(name) ?? refuse(`There is no function ${name}.`, suggest(name, functions.keys()));
}

function checkModifiers(
  { name, distinct, filter, over, ignoreNulls }: CallNode,
  kind: FunctionDefinition["kind"],
): void {
  const refuseWord = (word: string): never => refuse(`${name} takes no ${word} here.`, "Remove it.");
  if (distinct && (kind !== "aggregate" || over)) refuseWord("DISTINCT");
  if (filter && (kind !== "aggregate" || over)) refuseWord("FILTER");
  if (over && kind !== "aggregate" && kind !== "window") refuseWord("OVER");
  if (ignoreNulls && !TAKES_NULL_TREATMENT.test(name)) refuseWord("IGNORE NULLS");
}

export function checkedCall(definition: FunctionDefinition, name: string, count: number, analysis: Analysis): Call {
  const [least, most] = definition.arity;
  if (count < least || count > most) {
    refuse(
      `${name} does not take ${formatCount(count, "argument")}.`,
      `Call it like ${name}(${definition.signature}).`,
    );
  }
  const { timeZone } = analysis;
  return {
    name,
    timeZone,
    cast: (value, type) => cast(value, type, timeZone),
    coerce: (value, type) => coerce(value, type, timeZone),
    unify: (values, options) => unify(values, timeZone, options?.strings),
    operator: (operator, left, right) => binary(operator, left, right, timeZone),
    invoke: (other, ...args) => callScalar(findFunction(other, analysis.builtIns), other, args, analysis),
    needs: (prepare) => analysis.preparations.add(prepare),
  };
}

function callScalar(definition: FunctionDefinition, name: string, args: readonly Expr[], analysis: Analysis): Expr {
  if (definition.kind !== "scalar") refuse(`${name} is no scalar function.`, "Call it directly.");
  const result = derived(args, () => definition.build(checkedCall(definition, name, args.length, analysis), ...args));
  if (result.volatile) analysis.volatileCalls++;
  // A definition that copies an argument to change its SQL also copies what no longer describes it.
  const isStale = args.some((arg) => arg.shape !== undefined && arg.shape === result.shape && arg.sql !== result.sql);
  return isStale ? { ...result, shape: undefined } : result;
}

function callHigherOrder(definition: HigherOrderFunction, node: CallNode, scope: Scope): Expr {
  const call = checkedCall(definition, node.name, node.args.length, scope.analysis);
  const firstLambda = node.args.findIndex((arg) => arg.kind === "lambda");
  const args = node.args.slice(0, firstLambda < 0 ? undefined : firstLambda).map((arg) => compile(arg, scope));
  let volatile = args.some((arg) => arg.volatile);
  const lambdas = node.args.slice(args.length).map((lambda): Lambda => {
    if (lambda.kind !== "lambda")
      refuse(`${node.name} takes its lambdas last.`, `Call it like ${node.name}(${definition.signature}).`);
    const names = lambda.parameters.map((name) => name.toLowerCase());
    if (new Set(names).size < names.length) refuse("Two parameters of the lambda have one name.", "Rename one.");
    const apply = (...parameters: Expr[]): Expr => {
      if (parameters.length < names.length)
        refuse(`The lambda of ${node.name} has too many parameters.`, "Remove the last.");
      const own = parameters.slice(0, names.length).map((value, index) => [names[index] ?? "", value] as const);
      const body = compile(argument(lambda, 0), { ...scope, variables: new Map([...(scope.variables ?? []), ...own]) });
      volatile ||= body.volatile === true;
      return body;
    };
    return { arity: names.length, apply };
  });
  const { sql, type } = definition.build(call, args, lambdas);
  return { sql, type, volatile };
}

function callAggregate(definition: AggregateFunction, node: CallNode, scope: Scope): Expr {
  const { grouping } = scope;
  const inner = node.over === undefined ? grouping?.input : { ...scope, allowsWindows: false };
  if (inner === undefined) {
    refuse(
      `The aggregate ${node.name} cannot stand here.`,
      "Use it in the select list or in HAVING, and not inside another.",
    );
  }
  const [first] = node.args;
  const countsRows = node.name === "count" && !node.distinct && node.args.length === 1 && first?.kind === "star";
  if (countsRows && first.parts.length > 0) refuse("count takes no table.*", "Write count(*), or list the columns.");
  const args = countsRows ? [integerLiteral(1)] : compileAll(node.args, inner);
  const userFilter = node.filter && compileCondition(node.filter, inner).sql;
  const clause = node.over && windowClause(node.over, scope);
  const call: AggregateCall = {
    ...checkedCall(definition, node.name, args.length, scope.analysis),
    distinct: node.distinct === true,
    windowed: clause !== undefined,
    ignoreNulls: node.ignoreNulls === true,
    aggregate(name, values, options = {}) {
      // Under OVER, DuckDB takes these two for window functions, which have no FILTER.
      if (clause !== undefined && (name === "first" || name === "last")) {
        const skipsNulls = options.ignoreNulls === true || options.filter === `${values[0]} IS NOT NULL`;
        return addWindow(`${name}(${values[0]}${skipsNulls ? " IGNORE NULLS" : ""}) ${clause}`, scope);
      }
      const present = options.ignoreNulls ? `${values[0]} IS NOT NULL` : undefined;
      const filters = [userFilter, options.filter, present].filter((sql) => sql !== undefined);
      const filter = filters.length === 0 ? undefined : filters.map((sql) => `(${sql})`).join(" AND ");
      const aggregation = {
        name,
        args: values,
        distinct: options.distinct ?? call.distinct,
        filter,
        orderBy: options.orderBy,
        summarise: options.summarise,
      };
      return clause === undefined && grouping
        ? grouping.aggregate(aggregation)
        : addWindow(`${aggregationSql(aggregation)} ${clause}`, scope);
    },
  };
  const { sql, type } = definition.build(call, ...args);
  return { sql, type };
}

function callWindowFunction(definition: WindowFunction, node: CallNode, scope: Scope): Expr {
  const { over } = node;
  if (over === undefined || over.order.length === 0) {
    refuse(`${node.name} needs an ordered window.`, `Write it like ${node.name}(…) OVER (PARTITION BY a ORDER BY b).`);
  }
  const args = compileAll(node.args, { ...scope, allowsWindows: false });
  const clause = windowClause(over, scope);
  const ignoreNulls = node.ignoreNulls === true;
  const call: WindowCall = {
    ...checkedCall(definition, node.name, args.length, scope.analysis),
    ignoreNulls,
    over: (name, values, options) =>
      addWindow(
        `${name}(${values.join(", ")}${(options?.ignoreNulls ?? ignoreNulls) ? " IGNORE NULLS" : ""}) ${clause}`,
        scope,
      ),
  };
  const { sql, type } = definition.build(call, ...args);
  return { sql, type };
}
