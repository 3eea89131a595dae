import { formatType } from "../../ddl.js";
import { cast } from "../cast.js";
import { isFloating, isNumeric } from "../coercion.js";
import { BOOLEAN, type Expr, typed } from "../expression.js";
import { readUnits } from "../intervals.js";
import { DAY_MICROS } from "../literals.js";
import { type Attribute, type Column, columnExpr } from "../plan.js";
import type { Edit, Fill } from "../query.js";
import { refuse } from "../refusal.js";
import { takeLiteral } from "../syntax/constants.js";
import { Cursor } from "../syntax/cursor.js";
import { tokenize } from "../tokens.js";
import type { Context } from "./context.js";
import { withNames } from "./from.js";
import { hasQualifier, type Rows, requireAttribute, Stage, visible } from "./scope.js";
import { distinctOn } from "./select.js";

const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

export function applyEdit(edit: Edit, rows: Rows, context: Context): Rows {
  const { plan, attributes } = rows;
  switch (edit.kind) {
    case "withColumns": {
      const split = attributes.length - edit.count;
      return { ...rows, attributes: withColumns(attributes.slice(0, split), attributes.slice(split)) };
    }
    case "drop":
      return {
        ...rows,
        attributes: attributes.filter((attribute) => !edit.names.some((name) => isNamed(attribute, name))),
      };
    case "rename":
      return {
        ...rows,
        attributes: attributes.map((each) => (sameName(each.name, edit.from) ? { ...each, name: edit.to } : each)),
      };
    case "toDF":
      return { ...rows, attributes: withNames(attributes, edit.names) };
    case "dropDuplicates": {
      const keys = attributesNamed(attributes, edit.names).map(({ column }) => column);
      return { plan: { ...distinctOn(plan, keys, edit.withinWatermark), fromEdit: true }, attributes };
    }
    case "watermark":
      return {
        ...rows,
        plan: {
          kind: "watermark",
          input: plan,
          column: eventTime(attributes, edit.name),
          delayMicros: delayOf(edit.delay),
        },
      };
    case "fillNulls":
      return fillNulls(edit.fills, rows, context);
    case "dropNulls": {
      const tests = attributesNamed(attributes, edit.names).map(({ column }) => isPresent(column));
      return { ...rows, plan: { kind: "filter", input: plan, condition: typed(atLeast(edit.least, tests), BOOLEAN) } };
    }
    case "unionByName":
      return rows;
  }
}

function withColumns(existing: readonly Attribute[], added: readonly Attribute[]): Attribute[] {
  const shown = visible(existing);
  const replaced = existing.map(
    (old) => (old.hidden === undefined && added.find(({ name }) => sameName(name, old.name))) || old,
  );
  return [...replaced, ...added.filter(({ name }) => !shown.some((old) => sameName(name, old.name)))];
}

function isNamed(attribute: Attribute, name: string): boolean {
  const parts = name.split(".");
  const last = parts.pop() ?? "";
  return (
    sameName(attribute.name, name) ||
    (parts.length > 0 && sameName(attribute.name, last) && hasQualifier(attribute, parts))
  );
}

/** All that are visible, where there are no names. */
function attributesNamed(attributes: readonly Attribute[], names: readonly string[] | undefined): Attribute[] {
  const named = (name: string): Attribute[] => {
    const found = visible(attributes).filter((attribute) => isNamed(attribute, name));
    return found.length > 0 ? found : [requireAttribute(attributes, [name])];
  };
  return names?.flatMap(named) ?? visible(attributes);
}

function eventTime(attributes: readonly Attribute[], name: string): Column {
  const { column } = requireAttribute(attributes, [name]);
  const { type } = column;
  const time = type.kind === "struct" ? type.fields.find((field) => field.name === "end")?.type : type;
  if (time?.kind !== "timestamp")
    refuse(`The watermark's column "${name}" is ${formatType(type)}.`, "Cast it to TIMESTAMP first.");
  return column;
}

function delayOf(delay: string): bigint {
  const units = readUnits(delay);
  // Spark takes a month of delay as 31 days.
  const micros = units === undefined ? -1n : units.micros + BigInt(units.months) * 31n * DAY_MICROS;
  return micros < 0n ? refuse(`"${delay}" is no delay for a watermark.`, 'Write it like "10 minutes".') : micros;
}

function isPresent(column: Column): string {
  const { sql, type } = columnExpr(column);
  return isFloating(type) ? `coalesce(NOT isnan(${sql}), false)` : `(${sql} IS NOT NULL)`;
}

function atLeast(least: number | "all", tests: readonly string[]): string {
  if (least === "all") return `(${tests.join(" AND ") || "true"})`;
  return `(len(list_filter([${tests.join(", ")}], lambda passes: passes)) >= ${least})`;
}

function fillNulls(fills: readonly Fill[], rows: Rows, { analysis }: Context): Rows {
  const stage = new Stage(analysis, rows.plan);
  const values = fills.map((fill) => {
    const targets = attributesNamed(rows.attributes, fill.name === undefined ? undefined : [fill.name]);
    return { ...fill, targets, literal: readLiteral(fill.value, analysis.timeZone) };
  });
  const attributes = rows.attributes.map((attribute) => {
    const { column } = attribute;
    const fill = values.find(({ name, targets, ifSameSort, literal: { type } }) => {
      const isSameSort = type.kind === column.type.kind || (isNumeric(type) && isNumeric(column.type));
      return targets.includes(attribute) && (isSameSort || (name !== undefined && !ifSameSort));
    });
    if (fill === undefined) return attribute;
    const filler = cast(fill.literal, column.type, analysis.timeZone).sql;
    const sql = `CASE WHEN ${isPresent(column)} THEN ${columnExpr(column).sql} ELSE ${filler} END`;
    return { ...attribute, column: stage.compute(typed(sql, column.type)) };
  });
  return { ...rows, plan: stage.plan, attributes };
}

function readLiteral(text: string, timeZone: string): Expr {
  const cursor = new Cursor(text, tokenize(text), text.length);
  const make = takeLiteral(cursor);
  return make !== undefined && cursor.done ? make(timeZone) : cursor.fail("a number, a text or a boolean");
}
