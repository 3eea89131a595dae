import { ConfigError } from "../../common/errors.js";
import { suggest } from "../../common/nearest.js";
import { formatType } from "../../sql/ddl.js";
import { type DataType, type Field, isIntegral, type Schema, visibleFields } from "../../sql/types.js";
import { backquote } from "../client/mysql.js";
import { type ColumnType, columnTypeOf, formatColumnType } from "../table/column-type.js";
import { type Column, formatTableName, isKeyed, named, sameName, type Table } from "../table/table.js";
import { adding, conversionOf } from "./conversion.js";
import type { Conversion } from "./scalar-conversion.js";
import { type FieldList, operationColumn, routeColumns, type WriteSettings } from "./settings.js";
import type { Vendor } from "./vendor.js";

/** A field of the body. */
export interface LoadField {
  /** In the `columns` header and in JSON. */
  readonly name: string;
  /** The name that users know it by. */
  readonly column: string;
  /** The query's column. */
  readonly source: string;
  readonly type: ColumnType;
  /** The type is the column's own, and the server takes the value without an expression. */
  readonly direct: boolean;
  readonly conversion: Conversion;
  readonly nullable: boolean;
  /** Fills the column from this field. */
  readonly assignment?: string;
}

/** How a query's rows fill one table. */
export interface LoadPlan {
  readonly fields: readonly LoadField[];
  /** The last of the fields, where rows can be deletes. */
  readonly operation?: LoadField;
  /** The fields by which rows replace or add to each other. Undefined where not all of them are known. */
  readonly keys?: readonly LoadField[];
  readonly columnsHeader: string;
  /** The query's columns that are not written. */
  readonly unwritten: readonly Field[];
}

const UPSERTS = ["upsert", "insert", "update", "create", "read", "c", "u", "r", "i", "+i", "+u", "0", "false"];
const DELETES = ["delete", "d", "-d", "1", "true"];

const OPERATION: Conversion = {
  value: (source) => {
    const isAnyOf = (words: string[]): string => `lower(trim(CAST(${source} AS VARCHAR))) IN ('${words.join("', '")}')`;
    return `CAST(CASE WHEN ${isAnyOf(UPSERTS)} THEN 0 WHEN ${isAnyOf(DELETES)} THEN 1 END AS TINYINT)`;
  },
  checks: (_, value) => [{ fails: `${value} IS NULL`, reason: "the operation is neither upsert nor delete" }],
};

/** The query's columns that are meant for a table's columns. */
export function dataFields(schema: Schema, settings: WriteSettings): Schema {
  const steering = [operationColumn(settings), ...routeColumns(settings.table)];
  return visibleFields(schema).filter((field) => !steering.some((name) => sameName(name, field.name)));
}

/** Refuses a query that cannot fill the table. */
export function planLoad(schema: Schema, described: Table, vendor: Vendor): LoadPlan {
  const { settings } = vendor;
  const table = described.columns.length > 0 ? described : assumedTable(described, schema, settings);
  const operation = operationField(schema, table, vendor);
  const offered = schema.filter(({ name }) => name !== operation?.source);
  const pairs = settings.fields
    ? listedPairs(settings.fields, offered, table, vendor)
    : matchingPairs(offered, table, vendor);
  const written = pairs.map((pair, index) => loadField(pair, index, table, settings));
  const assigned = settings.fields?.assignments ?? [];
  refuseUnfilled(
    table,
    [...written, ...assigned].map(({ column }) => column),
    settings,
  );

  const fields = operation ? [...written, operation] : written;
  const keys = table.columns
    .filter(({ key }) => key)
    .map(({ name }) => written.find((field) => field.direct && field.name === name));
  const assignments = [...written.flatMap(({ assignment }) => assignment ?? []), ...assigned.map(({ sql }) => sql)];
  return {
    fields,
    operation,
    keys: keys.length > 0 && keys.every((key) => key !== undefined) ? keys : undefined,
    columnsHeader: [...fields.map(({ name }) => backquote(name)), ...assignments].join(","),
    unwritten: dataFields(schema, settings).filter(({ name }) => !fields.some(({ source }) => source === name)),
  };
}

function refusal(code: string, problem: string, remedy: string, option?: string): ConfigError {
  return new ConfigError(code, { problem, remedy, option });
}

/** Where the server tells no columns, they are the user's list or else the query's. */
function assumedTable(table: Table, schema: Schema, settings: WriteSettings): Table {
  const names = settings.fields?.names ?? dataFields(schema, settings).map(({ name }) => name);
  const columns = names.map(
    (name): Column => ({ name, type: { kind: "unknown" }, key: false, nullable: true, required: false }),
  );
  return { ...table, columns };
}

function operationField(
  schema: Schema,
  table: Table,
  { settings, operationField: name }: Vendor,
): LoadField | undefined {
  const option = `${settings.prefix}op.column`;
  const chosen = settings.shared["op.column"];
  const source = named(schema, operationColumn(settings));
  if (source === undefined && chosen !== undefined) {
    const remedy = suggest(
      chosen,
      schema.map((field) => field.name),
    );
    throw refusal("UNKNOWN_COLUMN", `The query has no column "${chosen}", which ${option} names.`, remedy, option);
  }
  // A table with a column of that name keeps a log of the changes.
  if (source === undefined || (chosen === undefined && !isKeyed(table) && named(table.columns, source.name)))
    return undefined;
  if (!isKeyed(table) && table.model !== "unknown") {
    throw refusal(
      "TABLE_HAS_NO_KEY",
      `The column ${source.name} asks for upserts and deletes, but ${formatTableName(table.name)} has no primary or unique key.`,
      "Write to a table with such a key, or give the column another name in the query.",
    );
  }
  const type: ColumnType = { kind: "tinyint" };
  return { name, column: source.name, source: source.name, type, direct: true, conversion: OPERATION, nullable: true };
}

/** A query's column and where it goes. Without a column, it feeds the user's expressions. */
interface Pair {
  readonly source: Field;
  readonly name: string;
  readonly column?: Column;
}

function matchingPairs(schema: Schema, table: Table, { settings }: Vendor): Pair[] {
  const pairs = table.columns.flatMap((column) => {
    const [source, twin] = schema.filter(({ name }) => sameName(name, column.name));
    if (twin !== undefined)
      throw refusal("AMBIGUOUS_COLUMN", `The query has two columns named ${column.name}.`, "Rename one.");
    return source === undefined || column.filledBy === "expression" ? [] : [{ source, name: column.name, column }];
  });
  if (pairs.length > 0) return pairs;
  const names = (items: readonly { name: string }[]): string =>
    items
      .map(({ name }) => name)
      .slice(0, 20)
      .join(", ");
  throw refusal(
    "NO_MATCHING_COLUMN",
    `None of the query's columns (${names(schema)}) is a column of ${formatTableName(table.name)} (${names(table.columns)}).`,
    `Columns are matched by name: rename them in the query${settings.prefix.startsWith("doris") ? ", or name them in doris.write.fields" : ""}.`,
  );
}

/** By name; or by position, as the connectors do, where that moves no value to another column than its name says. */
function listedPairs(list: FieldList, schema: Schema, table: Table, { settings, operationField }: Vendor): Pair[] {
  const { option, assignments } = list;
  const hasOperation = (name: string): boolean => sameName(name, operationField) && !named(schema, name);
  const names = list.names.filter((name) => !hasOperation(name));
  const visible = visibleFields(schema);
  const byPosition =
    names.length === visible.length &&
    names.every((name, index) => [undefined, visible[index]].includes(named(visible, name)));
  const feedsServer =
    assignments.length > 0 ||
    ["where", "delete", "function_column.sequence_col"].some((name) => settings.headers[name]);
  if (names.length === 0) throw refusal("BAD_OPTION", `${option} names no field to send.`, "List one.", option);
  return names.map((name, index) => {
    const source = named(schema, name) ?? (byPosition ? visible[index] : undefined);
    const column = named(table.columns, name);
    if (column === undefined && !feedsServer && !sameName(name, operationField)) {
      const problem = `${option} names "${name}", which is no column of ${formatTableName(table.name)}.`;
      throw refusal(
        "UNKNOWN_COLUMN",
        problem,
        suggest(
          name,
          table.columns.map((known) => known.name),
        ),
        option,
      );
    }
    if (source === undefined || names.findIndex((other) => sameName(other, name)) < index) {
      const problem = `${option} names "${name}", which ${source ? "it has named before" : "the query does not have"}.`;
      throw refusal("UNKNOWN_COLUMN", problem, "List each of the query's columns that is to be written once.", option);
    }
    if (column?.filledBy === "expression") {
      throw refusal("BAD_OPTION", `${option} names "${name}", which is a generated column.`, "Leave it out.", option);
    }
    const isAssigned = assignments.some((assignment) => sameName(assignment.column, name));
    return { source, name: column?.name ?? name, column: isAssigned ? undefined : column };
  });
}

function loadField({ source, name, column }: Pair, index: number, table: Table, settings: WriteSettings): LoadField {
  if (/\p{Cc}/u.test(name)) {
    throw refusal(
      "BAD_COLUMN_NAME",
      `The name ${JSON.stringify(name)} holds a control character.`,
      "Rename the column.",
    );
  }
  const declared = named(settings.columnTypes, name)?.type ?? source.type;
  const own = column?.type ?? { kind: "unknown" };
  const guessed = own.kind === "unknown" || own.kind === "bitmap" || own.kind === "hll";
  const type: ColumnType = !guessed ? own : declared.kind === "binary" ? { kind: "text" } : columnTypeOf(declared);
  const conversion = conversionOf(source.type, type, settings.timeZone);
  if (conversion === undefined) {
    throw refusal(
      "TYPE_MISMATCH",
      `The query's column ${source.name} is ${formatType(source.type)}, which cannot fill ${formatColumnType(type)} in ${formatTableName(table.name)}.`,
      "Convert it in the query, for example with CAST, timestamp_seconds or to_json.",
    );
  }
  const nullable = column === undefined || column.nullable || column.filledBy === "auto-increment";
  const field = { name, column: name, source: source.name, type, direct: !guessed, conversion, nullable };
  const carrier = `__source_${index}`;
  const call = serverCall(own, declared, backquote(carrier), settings);
  if (call === undefined) return field;
  const negative = (_: string, value: string): ReturnType<Conversion["checks"]> =>
    call.startsWith("to_bitmap") ? [{ fails: `${value} < 0`, reason: "a BITMAP cannot hold a negative number" }] : [];
  return {
    ...field,
    name: carrier,
    direct: false,
    conversion: adding(conversion, negative),
    assignment: `${backquote(name)}=${call}`,
  };
}

/** For the types that no body can hold as they are. */
function serverCall(
  { kind }: ColumnType,
  source: DataType,
  carrier: string,
  settings: WriteSettings,
): string | undefined {
  if (kind === "bitmap") return `${isIntegral(source) ? "to_bitmap" : settings.bitmapHash}(${carrier})`;
  if (kind === "hll") return `hll_hash(${carrier})`;
  return kind === "binary" ? `to_binary(${carrier},'hex')` : undefined;
}

function refuseUnfilled(table: Table, filled: readonly string[], { partialUpdate }: WriteSettings): void {
  const name = formatTableName(table.name);
  if (partialUpdate && !isKeyed(table) && table.model !== "unknown") {
    throw refusal(
      "TABLE_HAS_NO_KEY",
      `A partial update needs a primary or unique key, and ${name} has none.`,
      "Write whole rows.",
    );
  }
  for (const column of table.columns.filter((column) => !filled.some((field) => sameName(field, column.name)))) {
    const isNeededKey = column.key && isKeyed(table) && partialUpdate !== undefined && column.filledBy === undefined;
    if (!isNeededKey && (!column.required || partialUpdate)) continue;
    throw refusal(
      "MISSING_COLUMN",
      `Nothing fills the column ${column.name} of ${name}, which ${isNeededKey ? "is part of its key" : "is NOT NULL and has no default"}.`,
      "Add a column of that name to the query.",
    );
  }
}
