import { ConfigError } from "../common/errors.js";
import { suggest } from "../common/nearest.js";
import type { DataType, Field, Schema, SimpleKind } from "./types.js";

export const MAX_COLUMNS = 2000;
export const MAX_TYPE_DEPTH = 32;

const KINDS = new Map<string, SimpleKind>(
  Object.entries({
    void: "void",
    boolean: "boolean",
    tinyint: "tinyint",
    byte: "tinyint",
    smallint: "smallint",
    short: "smallint",
    int: "int",
    integer: "int",
    bigint: "bigint",
    long: "bigint",
    float: "float",
    real: "float",
    double: "double",
    string: "string",
    varchar: "string",
    char: "string",
    binary: "binary",
    date: "date",
    timestamp: "timestamp",
    timestamp_ltz: "timestamp",
    timestamp_ntz: "timestamp_ntz",
  } as const),
);

const TOKEN = /\s*(`(?:[^`]|``)*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[\p{L}\p{N}_]+|\S)/gsuy;

/** Reads Spark's DDL for a list of columns: `id INT, tags ARRAY<STRING>`, or one `STRUCT<…>`. */
export function parseSchema(ddl: string): Schema {
  const reader = new DdlReader(ddl);
  const type = /^\s*struct\s*</i.test(ddl) ? reader.type(0) : undefined;
  const fields = type?.kind === "struct" ? type.fields : reader.fields(0);
  reader.end();
  return fields;
}

export function parseType(ddl: string): DataType {
  const reader = new DdlReader(ddl);
  const type = reader.type(0);
  reader.end();
  return type;
}

export function formatSchema(schema: Schema): string {
  return schema.map((field) => `${formatName(field.name)} ${formatType(field.type)}`).join(", ");
}

export function formatType(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "interval":
      return `INTERVAL ${type.fields}`.trim();
    case "array":
      return `ARRAY<${formatType(type.element)}>`;
    case "map":
      return `MAP<${formatType(type.key)}, ${formatType(type.value)}>`;
    case "struct":
      return `STRUCT<${type.fields.map((field) => `${formatName(field.name)}: ${formatType(field.type)}`).join(", ")}>`;
    default:
      return type.kind.toUpperCase();
  }
}

/** As Spark's DESCRIBE and `typeof` write a type: its words in lower case, and its fields' names as they are. */
export function simpleString(type: DataType): string {
  if (type.kind === "array") return `array<${simpleString(type.element)}>`;
  if (type.kind === "map") return `map<${simpleString(type.key)},${simpleString(type.value)}>`;
  if (type.kind !== "struct") return formatType(type).toLowerCase();
  return `struct<${type.fields.map((field) => `${field.name}:${simpleString(field.type)}`).join(",")}>`;
}

/** A name as Spark SQL spells it: in backticks where it needs them. */
export function formatName(name: string): string {
  return /^(?!\d+$)\w+$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``;
}

class DdlReader {
  private readonly tokens: readonly string[];
  private position = 0;

  constructor(ddl: string) {
    this.tokens = Array.from(ddl.matchAll(TOKEN), ([, token = ""]) => token);
  }

  fields(depth: number): Schema {
    const fields: Field[] = [];
    const seen = new Set<string>();
    do {
      const name = this.name();
      if (seen.has(name.toLowerCase())) this.fail(`names "${name}" twice`, "Rename one of the two.");
      if (seen.add(name.toLowerCase()).size > MAX_COLUMNS) {
        this.fail(`has more than ${MAX_COLUMNS} columns`, "List only the columns that you load.");
      }
      this.accept(":");
      fields.push({ name, type: this.type(depth) });
      if (this.accept("not")) this.expect("null");
      if (this.accept("comment")) this.take();
    } while (this.accept(","));
    return fields;
  }

  type(depth: number): DataType {
    if (depth > MAX_TYPE_DEPTH) this.fail(`nests deeper than ${MAX_TYPE_DEPTH}`, "Read the deep part as STRING.");
    const word = this.take().toLowerCase();
    if (word === "decimal" || word === "dec" || word === "numeric") return this.decimal();
    if (word === "array" || word === "map" || word === "struct") {
      this.expect("<");
      const type = this.nested(word, depth + 1);
      this.expect(">");
      return type;
    }
    const kind = KINDS.get(word);
    if (kind === undefined) {
      const known = [...KINDS.keys(), "decimal", "array", "map", "struct"].map((name) => name.toUpperCase());
      const remedy = word === "datetime" ? 'Did you mean "TIMESTAMP"?' : suggest(word, known);
      if (!/^\w+$/.test(word)) this.fail(`lacks a type before "${word}"`);
      this.fail(`has the unknown type "${word.toUpperCase()}"`, remedy);
    }
    if (word.endsWith("char") && this.accept("(")) {
      this.number();
      this.expect(")");
    }
    return { kind };
  }

  end(): void {
    if (this.position < this.tokens.length) this.fail(`has "${this.take()}" where a comma or its end belongs`);
  }

  private nested(kind: "array" | "map" | "struct", depth: number): DataType {
    if (kind === "array") return { kind, element: this.type(depth) };
    if (kind === "struct") return { kind, fields: this.fields(depth) };
    const key = this.type(depth);
    this.expect(",");
    return { kind, key, value: this.type(depth) };
  }

  private decimal(): DataType {
    if (!this.accept("(")) return { kind: "decimal", precision: 10, scale: 0 };
    const precision = this.number();
    const scale = this.accept(",") ? this.number() : 0;
    this.expect(")");
    if (precision < 1 || precision > 38 || scale > precision) {
      this.fail(`has DECIMAL(${precision},${scale})`, "A decimal has 1 to 38 digits, and no more after the point.");
    }
    return { kind: "decimal", precision, scale };
  }

  private name(): string {
    const token = this.take();
    if (/^`.+`$/s.test(token)) return token.slice(1, -1).replaceAll("``", "`");
    if (!/^[\p{L}\p{N}_]+$/u.test(token)) this.fail(`has ${token} where a name belongs`);
    return token;
  }

  private number(): number {
    const token = this.take();
    if (!/^\d+$/.test(token)) this.fail(`has "${token}" where a number belongs`);
    return Number(token);
  }

  private take(): string {
    return this.tokens[this.position++] ?? this.fail("ends too early");
  }

  private accept(token: string): boolean {
    if (this.tokens[this.position]?.toLowerCase() !== token) return false;
    this.position++;
    return true;
  }

  private expect(token: string): void {
    if (!this.accept(token)) this.fail(`has "${this.take()}" where "${token}" belongs`);
  }

  private fail(what: string, remedy = "Write it like: id INT, `full name` STRING, tags ARRAY<STRING>"): never {
    const near = this.tokens.slice(Math.max(0, this.position - 4), this.position).join(" ");
    const problem = `The schema ${what}${near === "" ? "" : `, near "${near}"`}.`;
    throw new ConfigError("BAD_SCHEMA", { problem, remedy, option: "schema" });
  }
}
