import { ConfigError } from "../../common/errors.js";
import { suggest } from "../../common/nearest.js";
import type { DataType, Schema } from "../../sql/types.js";
import { apiPath } from "../client/http.js";
import { backquote } from "../client/mysql.js";
import { fieldsOf, listOf, textOf } from "../client/reply.js";
import type { Warehouse } from "../client/warehouse.js";
import { type ColumnType, sparkTypeOf } from "../table/column-type.js";
import { formatTableName, named, type Table } from "../table/table.js";
import { answerOf } from "./query-plan.js";
import type { ReadTarget } from "./vendors.js";

/** Types that only reading tells apart. `nested` is an ARRAY, MAP or STRUCT whose members the server did not name. */
export type ReadType = ColumnType | { readonly kind: "ipv4" | "ipv6" | "nested" | "null" | "unreadable" };

export interface ReadColumn {
  readonly name: string;
  /** What is selected for it, in the warehouse's SQL. */
  readonly selected: string;
  readonly stored: ReadType;
  /** The Spark type that `stored` maps to. */
  readonly natural: DataType;
  /** The Spark type that the query sees. */
  readonly type: DataType;
}

const BY_BARE_NAME: readonly (readonly [RegExp, ReadType])[] = [
  [/^ipv4$/i, { kind: "ipv4" }],
  [/^ipv6$/i, { kind: "ipv6" }],
  [/^time(v2)?$/i, { kind: "double" }],
  [/^null(_type)?$/i, { kind: "null" }],
  [/^(array|map|struct)/i, { kind: "nested" }],
];

/** Every column of the table, as it is read. */
export async function describeColumns(
  warehouse: Warehouse,
  target: ReadTarget,
  signal: AbortSignal,
): Promise<ReadColumn[]> {
  const table = await warehouse.describe(target.table, signal);
  if (table === undefined || table.columns.length === 0) {
    throw new ConfigError("UNKNOWN_TABLE", {
      problem: `${warehouse.name} has no table ${formatTableName(target.table)} that "${warehouse.http.access.user}" may read.`,
      remedy: "Check the name, in which letter case matters, and the user's SELECT privilege.",
    });
  }
  const bareNames = await bareTypeNames(warehouse, table, signal);
  const { "read.bitmap-to-string": toText, "read.bitmap-to-base64": toBase64 } = target.options;
  return table.columns.map(({ name, type }) => {
    const column = (selected: string, stored: ReadType): ReadColumn => {
      const natural = naturalType(stored);
      return { name, selected, stored, natural, type: named(target.types, name)?.type ?? natural };
    };
    if (type.kind === "bitmap" && (toText || toBase64)) {
      return column(`bitmap_to_${toText ? "string" : "base64"}(${backquote(name)})`, { kind: "text" });
    }
    const isOpaque = ["bitmap", "hll", "unknown"].includes(type.kind);
    const special = BY_BARE_NAME.find(([pattern]) => pattern.test(bareNames.get(name) ?? ""))?.[1];
    return column(backquote(name), isOpaque ? (special ?? { kind: "unreadable" }) : type);
  });
}

/** Asked for only where a type has no name among those that writing knows. */
async function bareTypeNames(warehouse: Warehouse, table: Table, signal: AbortSignal): Promise<Map<string, string>> {
  if (!table.columns.some(({ type }) => type.kind === "unknown")) return new Map();
  const path = apiPath(table.name.database, table.name.table, "_schema");
  const reply = await warehouse.http.send({ method: "GET", path }, signal);
  const properties = listOf(answerOf(warehouse, reply, "describe the table").properties).map(fieldsOf);
  return new Map(properties.map(({ name, type }) => [textOf(name), textOf(type)]));
}

function naturalType(stored: ReadType): DataType {
  if (stored.kind === "null") return { kind: "void" };
  return isColumnType(stored) ? sparkTypeOf(stored) : { kind: "string" };
}

export function isColumnType(type: ReadType): type is ColumnType {
  return !["ipv4", "ipv6", "nested", "null", "unreadable"].includes(type.kind);
}

/** Its value is the same in every row, so it is not asked for. */
export function isConstant({ stored }: ReadColumn): boolean {
  return stored.kind === "null" || stored.kind === "unreadable";
}

/** The columns that the user's schema names, or else the options, or else all. */
export function chosenColumns(
  all: readonly ReadColumn[],
  target: ReadTarget,
  schema: Schema | undefined,
): ReadColumn[] {
  const find = (name: string): ReadColumn => {
    const column = named(all, name);
    if (column !== undefined) return column;
    throw new ConfigError("UNKNOWN_COLUMN", {
      problem: `The table ${formatTableName(target.table)} has no column "${name}".`,
      remedy: suggest(
        name,
        all.map((each) => each.name),
      ),
    });
  };
  for (const { name } of target.types) find(name);
  if (schema !== undefined) return schema.map(({ name, type }) => ({ ...find(name), name, type }));
  return [...new Set(target.fields?.map(find) ?? all)];
}
