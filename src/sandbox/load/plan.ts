import { Refusal } from "../refusal.js";
import type { Settings } from "../settings.js";
import { Cursor, is, isName, sourceOf, split, type Token, tokenize } from "../sql/tokens.js";
import { translate } from "../sql/translate.js";
import {
  type Column,
  findColumn,
  isMergeOnWrite,
  partitionTest,
  SEQUENCE_COLUMN,
  sameName,
  sequenceColumn,
  type Table,
  visibleColumns,
} from "../storage/catalog.js";
import { isSketch } from "../storage/types.js";
import { type Headers, isOn, type SourceField } from "./records.js";

/** What a load's headers ask for, checked against the table. All SQL is in terms of field and column names. */
export interface Plan {
  readonly table: Table;
  readonly fields: readonly SourceField[];
  readonly assignments: readonly { readonly name: string; readonly sql: string }[];
  /** The columns that get a value from a field or an assignment. */
  readonly columns: readonly Column[];
  /** True of a row that deletes its key. */
  readonly deletes: string;
  readonly where: string;
  readonly inPartition: string;
  readonly partial: boolean;
  readonly condition: Column | undefined;
  readonly strict: boolean;
  /** Whether text that is too long is cut to fit, where the load is not strict. */
  readonly truncates: boolean;
}

interface Mapping {
  readonly names: string[];
  readonly assignments: { readonly name: string; readonly tokens: readonly Token[] }[];
}

const DELETE_SIGN = "__DORIS_DELETE_SIGN__";
const OP = "__op";
const SKETCH_FUNCTION = { bitmap: /bitmap/i, hll: /^hll_(hash|from_base64|empty)\b/i };

export function planLoad(table: Table, headers: Headers, settings: Settings): Plan {
  const mapping = parseMapping(table, headers, settings);
  const isAssigned = (name: string): boolean => mapping.assignments.some((each) => sameName(each.name, name));
  const fields = mapping.names.map((name) => ({
    name,
    column: isAssigned(name) ? undefined : findColumn(table, name),
  }));
  const isText = (name: string): boolean => fields.some((field) => !field.column && sameName(field.name, name));
  const scope = { flavor: settings.flavor, timeZone: headers.timezone, isText };
  const expression = (text: string): string => `TRY_CAST((${translate(tokenize(text), scope)}) AS BOOLEAN)`;
  const isGiven = (name: string): boolean => isAssigned(name) || mapping.names.some((each) => sameName(each, name));
  const columns = table.columns.filter((column) => isGiven(column.name));
  const partial = isPartial(table, headers, settings);
  checkColumns(table, columns, mapping, partial);
  if (headers.temporary_partitions) throw new Refusal(`Unknown partition '${headers.temporary_partitions}'`);
  return {
    table,
    columns,
    partial,
    fields,
    assignments: mapping.assignments.map(({ name, tokens }) => ({ name, sql: translate(tokens, scope) })),
    deletes: settings.doris ? dorisDeletes(table, headers, isGiven, expression) : starRocksDeletes(table, isGiven),
    where: headers.where ? expression(headers.where) : "true",
    inPartition: partitionTest(table, headers.partitions?.split(/\s*,\s*/)),
    condition: settings.doris ? sequenceOf(table, columns, partial) : conditionOf(table, columns, headers),
    strict: isOn(headers.strict_mode),
    truncates: settings.doris && settings.since("3.0"),
  };
}

function parseMapping(table: Table, headers: Headers, { doris }: Settings): Mapping {
  const mapping: Mapping = { names: [], assignments: [] };
  for (const item of headers.columns ? split(tokenize(headers.columns), ",") : []) {
    const cursor = new Cursor(item);
    const name = cursor.name();
    if (cursor.accept("=")) mapping.assignments.push({ name, tokens: cursor.until() });
    else if (mapping.names.some((other) => sameName(other, name))) throw new Refusal(`Duplicate column: ${name}`);
    else mapping.names.push(name);
    cursor.end();
  }
  if (mapping.names.length === 0) {
    const expected = visibleColumns(table).filter((column) => !column.generated && (doris || !column.nextValue));
    mapping.names.push(...expected.map((column) => column.name));
    if (doris) mapping.names.push(...(headers.hidden_columns?.split(/\s*,\s*/) ?? []));
  }
  const mentionsOp = [...mapping.names, ...mapping.assignments.map(({ name }) => name)].includes(OP);
  if (table.model === "PRIMARY" && headers.format === "json" && !mentionsOp) mapping.names.push(OP);
  const sequence = doris ? headers["function_column.sequence_col"] : undefined;
  if (sequence && !sequenceColumn(table)) throw new Refusal(`There is no sequence column in the table ${table.name}`);
  if (sequence && findColumn(table, SEQUENCE_COLUMN)) {
    mapping.assignments.push({ name: SEQUENCE_COLUMN, tokens: tokenize(sequence) });
  }
  return mapping;
}

function checkColumns(table: Table, given: readonly Column[], { assignments }: Mapping, partial: boolean): void {
  for (const column of table.columns) {
    const { name, type } = column;
    if (given.includes(column)) {
      if (column.generated) throw new Refusal(`generated column ${name} can not be specified`);
      const tokens = assignments.find((each) => sameName(each.name, name))?.tokens ?? [];
      const isCall = isName(tokens[0]) && is(tokens[1], "(");
      if (
        isSketch(type) &&
        !(isCall && SKETCH_FUNCTION[type.kind === "hll" ? "hll" : "bitmap"].test(sourceOf(tokens)))
      ) {
        throw new Refusal(`${type.kind} column ${name} must be loaded through a ${type.kind} function`);
      }
    } else if (column.nextValue === undefined && !column.generated) {
      if (partial && column.key) throw new Refusal(`key column ${name} not in partial update columns`);
      if (!partial && !column.nullable && !column.default) {
        throw new Refusal(`Column has no default value. column: ${name}`);
      }
    }
  }
}

function isPartial(table: Table, headers: Headers, { doris }: Settings): boolean {
  if (!doris) {
    const partial = headers.partial_update === "true";
    if (partial && table.model !== "PRIMARY") throw new Refusal("Only primary key table support partial update");
    return partial;
  }
  const mode = headers.unique_key_update_mode?.toUpperCase();
  if (mode !== undefined && mode !== "UPSERT" && mode !== "UPDATE_FIXED_COLUMNS") {
    throw new Refusal(`The sandbox does not support unique_key_update_mode ${mode}`);
  }
  const partial = mode === undefined ? isOn(headers.partial_columns) : mode !== "UPSERT";
  if (partial && !isMergeOnWrite(table)) throw new Refusal("Only unique key merge on write support partial update");
  return partial;
}

function starRocksDeletes(table: Table, isGiven: (name: string) => boolean): string {
  return table.model === "PRIMARY" && isGiven(OP) ? `lower("${OP}"::VARCHAR) IN ('1', 'delete')` : "false";
}

function dorisDeletes(
  table: Table,
  headers: Headers,
  isGiven: (name: string) => boolean,
  expression: (text: string) => string,
): string {
  const type = headers.merge_type?.toUpperCase() ?? "APPEND";
  if (!["APPEND", "DELETE", "MERGE"].includes(type)) throw new Refusal(`Invalid merge type ${type}`);
  if ((type === "MERGE") !== (headers.delete !== undefined)) {
    throw new Refusal(`${headers.delete ? "Not support" : "Excepted"} DELETE ON clause when merge type is ${type}.`);
  }
  if (table.model !== "UNIQUE") {
    if (type === "APPEND") return "false";
    throw new Refusal("load by MERGE or DELETE is only supported in unique tables.");
  }
  if (headers.delete) return expression(headers.delete);
  return type === "APPEND" && isGiven(DELETE_SIGN) ? expression(DELETE_SIGN) : String(type === "DELETE");
}

function sequenceOf(table: Table, given: readonly Column[], partial: boolean): Column | undefined {
  const column = sequenceColumn(table);
  if (column === undefined || given.includes(column)) return column;
  if (partial) return undefined;
  if (/^current_timestamp/i.test(column.default?.text ?? "")) return column;
  throw new Refusal(`Table ${table.name} has sequence column, need to specify the sequence column`);
}

function conditionOf(table: Table, given: readonly Column[], { merge_condition: name }: Headers): Column | undefined {
  if (name === undefined) return undefined;
  if (table.model !== "PRIMARY") throw new Refusal("Conditional update only support primary key table");
  const column = findColumn({ columns: [...given] }, name);
  if (column === undefined) throw new Refusal(`Merge condition column ${name} does not exist in the load`);
  if (column.key) throw new Refusal(`Merge condition column ${name} should not be primary key!`);
  return column;
}
