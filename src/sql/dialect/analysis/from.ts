import { formatCount } from "../../../common/units.js";
import type { Attribute } from "../plan.js";
import type { Table } from "../query.js";
import { refuse } from "../refusal.js";
import type { FromNode, FromOf, Naming } from "../syntax/tree.js";
import type { Analysis, Context } from "./context.js";
import { analyseJoin } from "./joins.js";
import { analyseQuery, analyseSource } from "./queries.js";
import { at, type Rows, type Scope, visible } from "./scope.js";
import { analyseTableFunction } from "./table-functions.js";

/** Of the work that an analysis may do, this allows some 2,000 uses of views. */
const VIEW_COST = 500;

export function analyseFrom(node: FromNode, context: Context, outer?: Scope): Rows {
  return at(context, node, () => named(unnamed(node, context, outer), node.naming));
}

function unnamed(node: FromNode, context: Context, outer?: Scope): Rows {
  switch (node.kind) {
    case "table":
      return analyseTable(node, context);
    case "common":
      return analyseCommonTable(node, context);
    case "subquery":
      return qualified(analyseQuery(node.query, context, outer), []);
    case "nested":
      return analyseFrom(node.from, context, outer);
    case "function":
      return analyseTableFunction(node.call, context, outer);
    case "join":
      return analyseJoin(node, context, outer);
  }
}

/** Gives the relation its alias, and its columns their new names. */
export function named(rows: Rows, { alias, columns }: Naming): Rows {
  const renamed = columns === undefined ? rows : { plan: rows.plan, attributes: withNames(rows.attributes, columns) };
  return alias === undefined ? renamed : qualified(renamed, [alias]);
}

export function withNames(attributes: readonly Attribute[], names: readonly string[]): Attribute[] {
  const shown = visible(attributes);
  if (shown.length !== names.length) {
    refuse(
      `${formatCount(names.length, "name")} cannot name ${formatCount(shown.length, "column")}.`,
      "Give one name for each column.",
    );
  }
  return shown.map((attribute, index) => ({ ...attribute, name: names[index] ?? attribute.name }));
}

/** From outside, the tables within a relation have no names. */
function qualified({ plan, attributes }: Rows, parts: readonly string[]): Rows {
  const qualifiers = parts.length === 0 ? [] : [parts.map((part) => part.toLowerCase())];
  return {
    plan,
    attributes: attributes.filter(({ hidden }) => hidden !== "joinKey").map((each) => ({ ...each, qualifiers })),
  };
}

function analyseTable(node: FromOf<"table">, { source, analysis }: Context): Rows {
  const target = source.targets.get(node) ?? refuse("The table is unknown.", "Check its name.");
  if ("kind" in target) return qualified(scan(target, analysis), node.parts);
  const rows = analyseSource(target, analysis);
  analysis.spend(VIEW_COST + rows.attributes.length / 10);
  if (!target.query.step) return qualified(rows, node.parts);
  const name = node.parts.map((part) => part.toLowerCase());
  const isOther = (qualifier: readonly string[]): boolean => qualifier.join() !== name.join();
  const attributes = rows.attributes.map((each) => ({
    ...each,
    qualifiers: [...each.qualifiers.filter(isOther), name],
  }));
  return { ...rows, attributes };
}

function scan(table: Table, analysis: Analysis): Rows {
  const attributes = table.schema.map(({ name, type, hidden }): Attribute => {
    return { name, column: analysis.column(type), qualifiers: [], hidden: hidden ? "metadata" : undefined };
  });
  return { plan: { kind: "scan", table, columns: attributes.map(({ column }) => column) }, attributes };
}

/** It is written out anew at each use, where Spark would compute one with `rand()` once. */
function analyseCommonTable({ name, definition }: FromOf<"common">, context: Context): Rows {
  const { analysis } = context;
  const volatileBefore = analysis.volatileCalls;
  const rows = named(analyseQuery(definition.query, context), { alias: name, columns: definition.columns });
  analysis.spend(VIEW_COST);
  if (analysis.volatileCalls > volatileBefore && analysis.usedCommonTables.has(definition)) {
    refuse(`${name} gives other values each time, and is used twice.`, "Use it once.");
  }
  analysis.usedCommonTables.add(definition);
  return rows;
}
