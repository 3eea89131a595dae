import type { z } from "zod";
import { converted, type OptionValue } from "../../common/options.js";
import { backquote } from "../client/mysql.js";
import type { ColumnType } from "./column-type.js";

export interface TableName {
  readonly database: string;
  readonly table: string;
}

export interface Table {
  readonly name: TableName;
  /** `unique` covers StarRocks' Unique Key tables and Doris' both kinds. */
  readonly model: "duplicate" | "aggregate" | "unique" | "primary" | "unknown";
  /** Empty where the server does not tell. */
  readonly columns: readonly Column[];
}

export interface Column {
  readonly name: string;
  readonly type: ColumnType;
  readonly key: boolean;
  /** Also true where the server does not tell. */
  readonly nullable: boolean;
  /** Known to be NOT NULL, with nothing to fill it. */
  readonly required: boolean;
  /** Known to have a DEFAULT other than NULL. */
  readonly hasDefault?: boolean;
  readonly filledBy?: "expression" | "auto-increment";
}

const NAME = "(`(?:[^`]|``)+`|[^.`]+)";

export const tableName = (): z.ZodType<TableName, OptionValue> => converted("database.table", parseTableName);

export function parseTableName(text: string): TableName | undefined {
  const [, database, table] = new RegExp(`^${NAME}\\.${NAME}$`).exec(text.trim()) ?? [];
  if (database === undefined || table === undefined || /\p{Cc}/u.test(text.trim())) return undefined;
  return { database: unquote(database), table: unquote(table) };
}

export function unquote(name: string): string {
  return /^`.+`$/s.test(name) ? name.slice(1, -1).replaceAll("``", "`") : name;
}

export function formatTableName({ database, table }: TableName): string {
  return `${database}.${table}`;
}

export function quoteTableName({ database, table }: TableName): string {
  return `${backquote(database)}.${backquote(table)}`;
}

/** A later row replaces an earlier one of its key. */
export function isKeyed({ model }: Table): boolean {
  return model === "primary" || model === "unique";
}

/** Names of columns match in any letter case, in Spark and in both warehouses. */
export function sameName(one: string, other: string): boolean {
  return one.toLowerCase() === other.toLowerCase();
}

export function named<Item extends { readonly name: string }>(items: readonly Item[], name: string): Item | undefined {
  return items.find((item) => sameName(item.name, name));
}

/** Splits at the commas that are outside of brackets and quotes. */
export function splitList(text: string, opening = "([", closing = ")]"): string[] {
  const items = [""];
  let depth = 0;
  for (const [token] of text.matchAll(/`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|./gs)) {
    if (opening.includes(token)) depth++;
    if (closing.includes(token)) depth--;
    if (token === "," && depth === 0) items.push("");
    else items[items.length - 1] += token;
  }
  return items.map((item) => item.trim());
}
