import { ConfigError } from "../../common/errors.js";
import { suggest } from "../../common/nearest.js";
import { quoteName } from "../../sql/quote.js";
import { type ColumnType, isNested, leavesOf } from "../table/column-type.js";
import { sameName, type Table } from "../table/table.js";
import { type Changes, changeLines } from "./changes.js";
import { heldType } from "./conversion.js";
import type { LoadField, LoadPlan } from "./load-plan.js";
import { arrowFormat, type Cell, csvFormat, jsonFormat, type RowFormat } from "./row-format.js";
import type { Check } from "./scalar-conversion.js";
import type { WriteSettings } from "./settings.js";
import { type ColumnCheck, LANE, type Statement } from "./statement.js";
import type { Vendor } from "./vendor.js";

/** A field at each step from the query to the line. */
interface Slot extends Cell {
  readonly field: LoadField;
  readonly source: string;
}

/** One statement for each format that may be used, the cheapest first. */
export function tableStatements(plan: LoadPlan, table: Table, vendor: Vendor): Statement[] {
  const lanes = laneFields(plan, table, vendor.settings);
  return formatsFor(plan, vendor).map((format) => statementOf(plan, format, lanes, vendor));
}

function formatsFor({ fields }: LoadPlan, { settings, text, readsArrow }: Vendor): RowFormat[] {
  const [csv, json] = [csvFormat(settings.csv, text), jsonFormat(text)];
  const arrow = arrowFormat(fields.map(({ name, type }) => ({ name, type })));
  // The server reinterprets Arrow's buffers as the column's type, unchecked.
  const inexact = fields.find(({ direct, type }) => !direct || leavesOf(type).some(({ kind }) => kind === "instant"));
  if (settings.format === "arrow" && inexact) {
    throw new ConfigError("FORMAT_CANNOT_CARRY", {
      problem: `Arrow cannot carry the column ${inexact.column}: it needs an expression, or its exact type is not known.`,
      remedy: "Use the csv or json format. For an ARRAY, MAP or STRUCT, setting doris.query.port may be enough.",
    });
  }
  if (settings.format !== undefined) return [{ csv, json, arrow }[settings.format]];
  if (!fields.some(({ type }) => isNested(type))) return [csv, json];
  return readsArrow && !inexact ? [json, arrow] : [json, csv];
}

/** The fields whose values pick a row's lane. None where one lane must do, as rows of one key must stay in order. */
function laneFields(plan: LoadPlan, table: Table, { lanes, laneColumns }: WriteSettings): readonly LoadField[] {
  if (lanes === 1) return [];
  const chosen = laneColumns?.map((name) => {
    const field = plan.fields.find(({ column }) => sameName(column, name));
    if (field !== undefined) return field;
    throw new ConfigError("UNKNOWN_COLUMN", {
      problem: `The partition column "${name}" is not among the columns that are written.`,
      remedy: suggest(
        name,
        plan.fields.map(({ column }) => column),
      ),
    });
  });
  if (table.model === "duplicate") return chosen ?? plan.fields;
  return chosen?.every((field) => plan.keys?.includes(field)) ? chosen : (plan.keys ?? []);
}

function statementOf(
  plan: LoadPlan,
  format: RowFormat,
  laneBy: readonly LoadField[],
  { settings, ranksDeletes }: Vendor,
): Statement {
  const slots = plan.fields.map(
    (field, index): Slot => ({
      field,
      name: field.name,
      type: field.type,
      source: `s${index}`,
      value: `v${index}`,
      text: `t${index}`,
    }),
  );
  const valuesOf = (fields: readonly LoadField[]): string[] =>
    slots.filter(({ field }) => fields.includes(field)).map(({ value }) => value);
  const deleted = plan.operation && `${valuesOf([plan.operation]).join()} IS NOT DISTINCT FROM 1`;
  // A delete needs only its key, so nothing else in the row may hold it up.
  const spared =
    plan.keys && deleted ? slots.filter(({ field }) => field !== plan.operation && !plan.keys?.includes(field)) : [];
  const lanes = laneBy.length === 0 ? 1 : settings.lanes;

  const changes: Changes | undefined =
    plan.keys && deleted
      ? {
          keys: valuesOf(plan.keys),
          deleted,
          condition: valuesOf(plan.fields.filter(({ column }) => sameName(column, settings.orderColumn ?? ""))),
          ranksDeletes,
          deletesLead: settings.partialUpdate !== undefined || settings.orderColumn !== undefined,
        }
      : undefined;
  const named = (slot: Slot, checks: Check[]): ColumnCheck[] =>
    checks.map((check) => ({ ...check, column: slot.field.column }));
  const unlessDeleted = (check: Check): Check => ({ ...check, fails: `NOT (${deleted}) AND (${check.fails})` });
  return {
    body: { ...format.body, compression: format.body.fields ? undefined : settings.compression },
    columns: settings.partialUpdate === "flexible" ? undefined : plan.columnsHeader,
    separator: format.separator,
    lanes,
    hasLeaders: changes?.deletesLead,
    checks: [
      ...slots.flatMap((slot) =>
        named(slot, spared.includes(slot) ? fitChecks(slot).map(unlessDeleted) : fitChecks(slot)),
      ),
      ...slots.flatMap((slot) => named(slot, format.checks(slot, slots))),
    ],
    prepare: (rows, kept) => {
      const sources = slots.map(({ field, source }) => `${quoteName(field.source)} AS ${source}`);
      const values = slots.map(({ field, source, value }) => `${field.conversion.value(source)} AS ${value}`);
      const texts = slots.map(({ value, type, text }) => `${format.text(value, type)} AS ${text}`);
      const converted = `SELECT *, ${values.join(", ")} FROM (SELECT ${[...sources, ...kept].join(", ")} FROM (${rows}))`;
      const replaced = spared.map((slot) => `${sparedValue(slot, deleted)} AS ${slot.value}`);
      return `SELECT *, ${texts.join(", ")} FROM (${spared.length === 0 ? converted : `SELECT * REPLACE (${replaced.join(", ")}) FROM (${converted})`})`;
    },
    lines: (prepared, guard) => {
      const fields = format.line(slots).map((field, index) => `${index === 0 ? guard(field) : field} AS c${index}`);
      if (lanes > 1) fields.push(`hash(${valuesOf(laneBy).join(", ")}) % ${lanes} AS ${LANE}`);
      return changes ? changeLines(fields, prepared, changes) : `SELECT ${fields.join(", ")} FROM (${prepared})`;
    },
  };
}

function fitChecks({ field, source, value }: Slot): Check[] {
  const notNull = { fails: `${value} IS NULL`, reason: "the value is NULL, and the column is NOT NULL" };
  return [...field.conversion.checks(source, value), ...(field.nullable ? [] : [notNull])];
}

function sparedValue(slot: Slot, deleted: string | undefined): string {
  const unfit = ["false", ...fitChecks(slot).map(({ fails }) => `(${fails})`)].join(" OR ");
  const filler = slot.field.nullable ? "NULL" : fillerOf(slot.type);
  return `CASE WHEN ${deleted} AND (${unfit}) THEN CAST(${filler} AS ${heldType(slot.type)}) ELSE ${slot.value} END`;
}

function fillerOf(type: ColumnType): string {
  if (type.kind === "struct") return "{f0: NULL}";
  if (isNested(type)) return "[]";
  if (type.kind === "text" || type.kind === "binary") return "''";
  return type.kind === "date" || type.kind === "datetime" || type.kind === "instant" ? "'1970-01-01'" : "0";
}
