import { parseSchema } from "../ddl.js";
import type { Schema } from "../types.js";
import { Cursor } from "./cursor.js";

type Name = readonly string[];

/** What a statement asks. Its query is left to the dialect, and begins at `start` in the statement's text. */
export type Statement =
  | { readonly kind: "query" | "explain" | "describeQuery"; readonly start: number }
  | (Creation & { readonly kind: "createView"; readonly columns?: Name; readonly start: number })
  | (Creation & Mapping & { readonly kind: "createMapping" })
  | Insert
  | { readonly kind: "drop"; readonly name: Name; readonly ifExists: boolean }
  | { readonly kind: "describe"; readonly name: Name }
  | { readonly kind: "set"; readonly key?: string; readonly value?: string }
  | { readonly kind: "reset"; readonly key?: string }
  | { readonly kind: "use"; readonly name: Name }
  | Show;

interface Creation {
  readonly name: Name;
  readonly ifExists: "refuse" | "replace" | "keep";
}

export interface Mapping {
  readonly format: string;
  readonly schema?: Schema;
  readonly options: Readonly<Record<string, string>>;
}

export interface Insert {
  readonly kind: "insert";
  readonly name: Name;
  readonly overwrite: boolean;
  readonly columns?: Name | "byName";
  readonly start: number;
}

export interface Show {
  readonly kind: "show";
  readonly what: "catalogs" | "databases" | "tables" | "views" | "functions";
  readonly within?: Name;
  /** With `*` for any text and `|` between choices. */
  readonly pattern?: string;
}

const QUERY_STARTS = new Set(["SELECT", "WITH", "VALUES", "TABLE", "FROM", "("]);
const SHOWN: Readonly<Record<string, Show["what"]>> = {
  CATALOGS: "catalogs",
  DATABASES: "databases",
  SCHEMAS: "databases",
  NAMESPACES: "databases",
  TABLES: "tables",
  VIEWS: "views",
  FUNCTIONS: "functions",
};

export function parseStatement(text: string): Statement {
  const cursor = new Cursor(text);
  if (startsQuery(cursor)) return { kind: "query", start: cursor.offset };
  if (cursor.accept("CREATE")) return create(cursor);
  if (cursor.accept("INSERT")) return insert(cursor);
  if (cursor.accept("DROP")) return drop(cursor);
  if (cursor.accept("DESCRIBE") || cursor.accept("DESC")) return describe(cursor);
  if (cursor.accept("SET")) return set(cursor);
  if (cursor.accept("RESET")) return { kind: "reset", key: text.slice(cursor.offset).trim() || undefined };
  if (cursor.accept("SHOW")) return show(cursor);
  if (cursor.accept("USE")) return ended(cursor, { kind: "use", name: cursor.name("a catalog or a database") });
  if (cursor.accept("EXPLAIN")) return explain(cursor);
  throw cursor.refuse(
    "This is not a statement that Millrace runs.",
    "It runs queries, CREATE, INSERT, DROP, DESCRIBE, EXPLAIN, SET, RESET, SHOW and USE.",
  );
}

function startsQuery(cursor: Cursor, ahead = 0): boolean {
  return QUERY_STARTS.has(cursor.peek(ahead)?.key ?? "");
}

function queryStart(cursor: Cursor): number {
  if (!startsQuery(cursor)) throw cursor.expected("SELECT or VALUES");
  return cursor.offset;
}

function ended(cursor: Cursor, statement: Statement): Statement {
  cursor.end();
  return statement;
}

function create(cursor: Cursor): Statement {
  const replace = cursor.accept("OR", "REPLACE");
  const isTemporary = cursor.accept("TEMPORARY") || cursor.accept("TEMP");
  const isView = cursor.accept("VIEW");
  if (!isView && !cursor.accept("TABLE") && !cursor.accept("EXTERNAL", "TABLE")) throw cursor.expected("TABLE or VIEW");
  if (isView && !isTemporary) throw cursor.refuse("No view outlasts its session.", "Write CREATE TEMPORARY VIEW.");
  const ifExists = cursor.accept("IF", "NOT", "EXISTS") ? "keep" : replace ? "replace" : "refuse";
  const name = cursor.name("a name");
  const listed = cursor.parenthesized();
  if (isView && cursor.accept("AS")) {
    const columns = listed === undefined ? undefined : names(new Cursor(listed));
    return { kind: "createView", name, ifExists, columns, start: queryStart(cursor) };
  }
  if (!cursor.accept("USING")) {
    const remedy = "CREATE TABLE only names a table that exists in a warehouse. Create that with a MySQL client.";
    throw isView ? cursor.expected("AS or USING") : cursor.refuse("Expected USING.", remedy);
  }
  const format = cursor.name("a format").join(".");
  const options = cursor.accept("OPTIONS") ? optionList(cursor) : {};
  if (cursor.accept("LOCATION")) options.path = cursor.take("a path", "string").text;
  const schema = listed === undefined ? undefined : parseSchema(listed);
  return ended(cursor, { kind: "createMapping", name, ifExists, format, schema, options });
}

function names(cursor: Cursor): string[] {
  const list: string[] = [];
  do list.push(cursor.take("a column's name", "word", "name").text);
  while (cursor.accept(","));
  cursor.end();
  return list;
}

function optionList(cursor: Cursor): Record<string, string> {
  const options = new Map<string, string>();
  cursor.expect("(");
  while (!cursor.accept(")")) {
    const key = cursor.next?.kind === "string" ? cursor.take("", "string").text : cursor.name("an option").join(".");
    if (options.has(key)) throw cursor.refuse(`The option "${key}" is given twice.`, "Keep one.");
    cursor.accept("=");
    const sign = cursor.accept("-") ? "-" : "";
    options.set(key, sign + cursor.take("a value", "string", "number", "word").text);
    // An example in the Doris manual lacks a comma, and people paste it.
    const nextIsKey = cursor.next?.kind === "string" && cursor.peek(1)?.key === "=";
    if (!cursor.accept(",") && !nextIsKey && cursor.next?.key !== ")") throw cursor.expected("a comma or )");
  }
  return Object.fromEntries(options);
}

function insert(cursor: Cursor): Statement {
  const overwrite = cursor.accept("OVERWRITE");
  if (!overwrite) cursor.expect("INTO");
  cursor.accept("TABLE");
  if (cursor.next?.key === "SELECT") throw cursor.expected("a table's name");
  const name = cursor.name("a table's name");
  if (cursor.next?.key === "PARTITION") {
    throw cursor.refuse("INSERT takes no PARTITION.", "Select the partition's columns; the warehouse places the rows.");
  }
  const listed = startsQuery(cursor, 1) ? undefined : cursor.parenthesized();
  const columns = listed !== undefined ? names(new Cursor(listed)) : cursor.accept("BY", "NAME") ? "byName" : undefined;
  return { kind: "insert", name, overwrite, columns, start: queryStart(cursor) };
}

function drop(cursor: Cursor): Statement {
  if (!cursor.accept("TABLE") && !cursor.accept("VIEW")) throw cursor.expected("TABLE or VIEW");
  const ifExists = cursor.accept("IF", "EXISTS");
  return ended(cursor, { kind: "drop", ifExists, name: cursor.name("a name") });
}

function describe(cursor: Cursor): Statement {
  if (!cursor.accept("TABLE") && ((startsQuery(cursor, 1) && cursor.accept("QUERY")) || startsQuery(cursor))) {
    return { kind: "describeQuery", start: cursor.offset };
  }
  return ended(cursor, { kind: "describe", name: cursor.name("a table's name") });
}

function explain(cursor: Cursor): Statement {
  for (const mode of ["EXTENDED", "FORMATTED"]) cursor.accept(mode);
  if (!cursor.accept("INSERT")) return { kind: "explain", start: queryStart(cursor) };
  const statement = insert(cursor);
  return { kind: "explain", start: "start" in statement ? statement.start : cursor.offset };
}

function set(cursor: Cursor): Statement {
  if (cursor.accept("TIME", "ZONE")) {
    const key = "spark.sql.session.timeZone";
    if (cursor.accept("LOCAL")) return ended(cursor, { kind: "reset", key });
    return ended(cursor, { kind: "set", key, value: cursor.take("a zone in quotes", "string").text });
  }
  const [, key = "", value] = /^([^=]*)(?:=(.*))?$/s.exec(cursor.text.slice(cursor.offset)) ?? [];
  const unquoted = (text: string): string => text.trim().replace(/^(['"`])(.*)\1$/s, "$2");
  return { kind: "set", key: unquoted(key) || undefined, value: value === undefined ? undefined : unquoted(value) };
}

function show(cursor: Cursor): Statement {
  const [word, what] = Object.entries(SHOWN).find(([key]) => key === cursor.next?.key) ?? [];
  if (word === undefined || what === undefined)
    throw cursor.expected("CATALOGS, DATABASES, TABLES, VIEWS or FUNCTIONS");
  cursor.expect(word);
  const within = cursor.accept("IN") || cursor.accept("FROM") ? cursor.name("a name") : undefined;
  const hasPattern = cursor.accept("LIKE") || cursor.next?.kind === "string";
  const pattern = hasPattern ? cursor.take("a pattern in quotes", "string").text : undefined;
  return ended(cursor, { kind: "show", what, within, pattern });
}
