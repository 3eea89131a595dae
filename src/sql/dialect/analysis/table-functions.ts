import { cast, coerce, requireCommonType } from "../cast.js";
import { BIGINT, type Expr, fieldOf } from "../expression.js";
import { columnName } from "../plan.js";
import { refuse } from "../refusal.js";
import { type Node, type NodeOf, VALUES } from "../syntax/tree.js";
import { kindOfCall } from "./calls.js";
import type { Context } from "./context.js";
import { compile } from "./expressions.js";
import { generate } from "./generate.js";
import { at, type Rows, type Scope, scopeOver } from "./scope.js";

export const ONE_ROW: Rows = { plan: { kind: "values", columns: [], rows: [[]] }, attributes: [] };

/** VALUES, `range` and the generators. No other function makes a table, so that SQL reads no file and no address. */
export function analyseTableFunction(call: NodeOf<"call">, context: Context, outer?: Scope): Rows {
  const constants = { analysis: context.analysis, source: context.source, layers: [] };
  if (call.name === VALUES) return values(call.args, constants);
  if (call.name === "range") return range(call.args, constants);
  if (kindOfCall(call, context.analysis) !== "generator") {
    refuse(
      `There is no table function ${call.name}.`,
      "Use range or a generator. To read files, create a view USING their format.",
    );
  }
  const scope = scopeOver(context, ONE_ROW, outer);
  const attributes = generate(call, scope);
  return { plan: scope.stage.plan, attributes };
}

function values(nodes: readonly Node[], scope: Scope): Rows {
  const written = nodes.map((node) => cellsOf(node, scope));
  const [first = []] = written;
  const uneven = nodes.find((_, index) => written[index]?.length !== first.length || first.length === 0);
  if (uneven !== undefined)
    at(scope, uneven, () => refuse("The rows of VALUES differ in length.", "Give each a value for every column."));
  const attributes = first.map((_, index) => {
    const type = requireCommonType(
      written.flatMap((cells) => cells[index]?.type ?? []),
      false,
    );
    return { name: `col${index + 1}`, column: scope.analysis.column(type), qualifiers: [] };
  });
  const columns = attributes.map(({ column }) => column);
  const rows = written.map((cells) =>
    cells.map((cell, index) => cast(cell, columns[index]?.type ?? cell.type, scope.analysis.timeZone)),
  );
  return { plan: { kind: "values", columns, rows }, attributes };
}

function cellsOf(node: Node, scope: Scope): Expr[] {
  if (node.kind === "row") return node.args.map((cell) => compile(cell, scope));
  const value = compile(node, scope);
  const spreads = node.kind === "call" && node.name === "struct" && value.type.kind === "struct";
  return spreads ? value.type.fields.map((field) => fieldOf(value, field)) : [value];
}

function range(nodes: readonly Node[], scope: Scope): Rows {
  // A fourth argument is Spark's number of partitions.
  const bounds = nodes.slice(0, 3).map((node) => coerce(compile(node, scope), BIGINT, scope.analysis.timeZone));
  if (nodes.length === 0 || nodes.length > 4 || bounds.some(({ value }) => value === null) || bounds[2]?.value === 0n) {
    refuse("These are not the bounds of a range.", "Call it like range(end) or range(start, end, step).");
  }
  const column = scope.analysis.column(BIGINT);
  const sql = `SELECT range AS ${columnName(column.id)} FROM range(${bounds.map((bound) => bound.sql).join(", ")})`;
  return { plan: { kind: "sql", sql, ids: [column.id] }, attributes: [{ name: "id", column, qualifiers: [] }] };
}
