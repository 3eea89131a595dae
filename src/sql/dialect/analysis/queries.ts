import { formatCount } from "../../../common/units.js";
import { cast, requireCommonType } from "../cast.js";
import { type Attribute, columnExpr, type PlanOf } from "../plan.js";
import { refuse } from "../refusal.js";
import type { QueryNode, SetNode } from "../syntax/tree.js";
import { alignByName } from "./by-name.js";
import type { Analysis, Context, Source } from "./context.js";
import { applyEdit } from "./edits.js";
import { sortAndLimit } from "./ordering.js";
import { requireOrderable } from "./over.js";
import { at, type Rows, type Scope, Stage, scopeOver, visible } from "./scope.js";
import { analyseSelect, distinctOn } from "./select.js";

export function analyseSource(source: Source, analysis: Analysis): Rows {
  const context = { analysis, source };
  const outside = analysis.timeZone;
  const { edit, timeZone = outside } = source.query;
  analysis.timeZone = timeZone;
  const rows = analyseQuery(source.syntax.root, context);
  const edited = edit === undefined ? rows : applyEdit(edit, rows, context);
  analysis.timeZone = outside;
  return edited;
}

export function analyseQuery(node: QueryNode, context: Context, outer?: Scope): Rows {
  if (node.kind === "select") return analyseSelect(node, context, outer);
  const rows = at(context, node, () => analyseSet(node, context, outer));
  const scope = scopeOver(context, { plan: rows.plan, attributes: [] }, outer);
  return { plan: sortAndLimit(node, rows.attributes, scope), attributes: rows.attributes };
}

function analyseSet(node: SetNode, context: Context, outer?: Scope): Rows {
  const { analysis, source } = context;
  const { operator, all } = node;
  const side = (query: QueryNode): Rows => {
    const { plan, attributes } = analyseQuery(query, context, outer);
    return { plan, attributes: visible(attributes) };
  };
  const { edit } = source.query;
  const written = [side(node.left), side(node.right)] as const;
  const byName = edit?.kind === "unionByName" && node === source.syntax.root;
  const [left, right] = byName ? alignByName(written, edit.allowMissingColumns, analysis) : written;
  if (left.attributes.length !== right.attributes.length) {
    const [first, second] = [left, right].map(({ attributes }) => formatCount(attributes.length, "column"));
    refuse(`The first query of ${operator} has ${first}, and this one ${second}.`, "Give both the same number.");
  }
  const attributes = left.attributes.map(({ name, column, qualifiers }, index) => {
    const type = requireCommonType([column.type, right.attributes[index]?.column.type ?? column.type]);
    return { name, column: analysis.column(type), qualifiers };
  });
  const columns = attributes.map(({ column }) => column);
  if (operator !== "UNION") for (const column of columns) requireOrderable(columnExpr(column));
  const inputs = [left, right].flatMap((rows) => setInputs(rows, attributes, operator, analysis));
  const plan = { kind: "set", operator, all: all || operator === "UNION", inputs, columns } as const;
  return { plan: operator === "UNION" && !all ? distinctOn(plan, columns) : plan, attributes };
}

/** One side in the types of the result. A union of unions becomes one step, however many there are. */
function setInputs(
  rows: Rows,
  result: readonly Attribute[],
  operator: string,
  analysis: Analysis,
): PlanOf<"set">["inputs"] {
  const stage = new Stage(analysis, rows.plan);
  const columns = rows.attributes.map(({ column }, index) =>
    stage.columnFor(cast(columnExpr(column), result[index]?.column.type ?? column.type, analysis.timeZone)),
  );
  const { plan } = stage;
  const isUnion = operator === "UNION" && plan.kind === "set" && plan.operator === "UNION";
  const isWhole = isUnion && plan.columns.map(({ id }) => id).join() === columns.map(({ id }) => id).join();
  return isWhole ? plan.inputs : [{ plan, columns }];
}
