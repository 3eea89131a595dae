import { quoteName, quoteText } from "../../sql/quote.js";
import type { DataType } from "../../sql/types.js";
import {
  type ColumnType,
  columnTypeOf,
  formatColumnType,
  isNested,
  leavesOf,
  MAX_DECIMAL_PRECISION,
  type NestedType,
} from "../table/column-type.js";
import { named } from "../table/table.js";
import {
  type Check,
  type Conversion,
  INTEGER_TYPES,
  lost,
  toBoolean,
  toDate,
  toDatetime,
  toDecimal,
  toFloating,
  toInteger,
  unchanged,
} from "./scalar-conversion.js";
import { anyItem, DOCUMENT_STYLE, nestedText, scalarText } from "./value-text.js";

const STRING: DataType = { kind: "string" };
const JSON_STRING = String.raw`"((?:\\.|[^"\\])*)"`;

/** How DuckDB holds a converted value. Fields go by position, and a map is a list, so that no value can raise an error. */
export function heldType(type: ColumnType): string {
  switch (type.kind) {
    case "tinyint":
    case "smallint":
    case "int":
    case "bigint":
    case "largeint":
      return INTEGER_TYPES[type.kind];
    case "boolean":
    case "float":
    case "double":
    case "date":
      return type.kind;
    case "decimal":
      return type.precision > MAX_DECIMAL_PRECISION ? "VARCHAR" : formatColumnType(type);
    case "datetime":
    case "instant":
      return "TIMESTAMP";
    case "array":
      return `${heldType(type.element)}[]`;
    case "map":
      return `STRUCT(k ${heldType(type.key)}, v ${heldType(type.value)})[]`;
    case "struct":
      return `STRUCT(${type.fields.map((field, index) => `f${index} ${heldType(field.type)}`).join(", ")})`;
    default:
      return "VARCHAR";
  }
}

/** Undefined where no value of the one type means anything in the other. `depth` names the lambdas' parameters. */
export function conversionOf(from: DataType, to: ColumnType, timeZone: string, depth = 0): Conversion | undefined {
  if (from.kind === "void") return { value: () => `CAST(NULL AS ${heldType(to)})`, checks: () => [] };
  if (isNested(to)) return toNested(from, to, timeZone, depth);
  switch (to.kind) {
    case "boolean":
      return toBoolean(from);
    case "tinyint":
    case "smallint":
    case "int":
    case "bigint":
    case "largeint":
      return toInteger(from, { kind: to.kind });
    case "float":
    case "double":
      return toFloating(from, { kind: to.kind });
    case "decimal":
      return toDecimal(from, to);
    case "date":
      return toDate(from, timeZone);
    case "datetime":
      return toDatetime(from, timeZone, to.scale);
    case "instant":
      // Text and dates name no instant without a zone.
      return from.kind === "timestamp" ? toDatetime(from, "UTC", to.scale) : undefined;
    case "text":
      return limited(toText(from, timeZone, depth), to.maxBytes, 1);
    case "binary":
      return limited(toHex(from), to.maxBytes, 2);
    case "json":
      return toJson(from, timeZone, depth);
    default:
      return undefined;
  }
}

function limited(inner: Conversion | undefined, maxBytes: number | undefined, width: number): Conversion | undefined {
  if (inner === undefined || maxBytes === undefined) return inner;
  const reason = `the value is longer than the column's ${maxBytes} bytes`;
  return adding(inner, (_, value) => [{ fails: `strlen(${value}) > ${maxBytes * width}`, reason }]);
}

export function adding(inner: Conversion, more: Conversion["checks"]): Conversion {
  return { ...inner, checks: (source, value) => [...inner.checks(source, value), ...more(source, value)] };
}

function toHex(from: DataType): Conversion | undefined {
  return from.kind === "binary" || from.kind === "string"
    ? { ...unchanged, value: (source) => `hex(${source})` }
    : undefined;
}

function toText(from: DataType, timeZone: string, depth: number): Conversion | undefined {
  if (from.kind === "string") return unchanged;
  if (from.kind === "binary") {
    return {
      value: (source) => `try(decode(${source}))`,
      checks: (source, value) => [lost(source, value, "the bytes are not valid UTF-8")],
    };
  }
  if (from.kind === "interval" || from.kind === "float" || from.kind === "double") {
    return { ...unchanged, value: (source) => `CAST(${source} AS VARCHAR)` };
  }
  return rendered(from, timeZone, depth, (value, type) =>
    isNested(type) ? nestedText(value, type, DOCUMENT_STYLE, depth) : scalarText(value, type),
  );
}

function toJson(from: DataType, timeZone: string, depth: number): Conversion | undefined {
  if (from.kind !== "string" && from.kind !== "binary") {
    return rendered(from, timeZone, depth, (value, type) => nestedText(value, type, DOCUMENT_STYLE, depth));
  }
  const text = toText(from, timeZone, depth);
  return text && adding(text, (_, value) => [jsonSyntax(value)]);
}

/** DuckDB also takes trailing commas, `NaN` and `Infinity`, which would break a whole load. */
function jsonSyntax(text: string): Check {
  const outsideStrings = `regexp_replace(${text}, ${quoteText(JSON_STRING)}, '0', 'g')`;
  return {
    fails: String.raw`NOT json_valid(${text}) OR regexp_matches(${outsideStrings}, '(?i),\s*[\]}]|nan|inf')`,
    reason: "the text is not valid JSON",
  };
}

/** Through the source's own column type, to text. */
function rendered(
  from: DataType,
  timeZone: string,
  depth: number,
  render: (value: string, type: ColumnType) => string,
): Conversion | undefined {
  const type = columnTypeOf(from);
  const own = conversionOf(from, type, timeZone, depth);
  return (
    own && {
      value: (source) => render(own.value(source), type),
      checks: (source) => own.checks(source, own.value(source)),
    }
  );
}

function toNested(from: DataType, to: NestedType, timeZone: string, depth: number): Conversion | undefined {
  if (from.kind === "string") return fromJsonText(to, timeZone, depth);
  const inner = (source: DataType, target: ColumnType): Conversion | undefined =>
    conversionOf(source, target, timeZone, depth + 1);
  if (from.kind === "array" && to.kind === "array") {
    const element = inner(from.element, to.element);
    return element && eachItem(element, depth);
  }
  if (from.kind === "map" && to.kind === "map")
    return toMap(inner(from.key, to.key), inner(from.value, to.value), depth);
  if (from.kind !== "struct" || to.kind !== "struct") return undefined;

  const byPosition = from.fields.length === to.fields.length && !from.fields.some(({ name }) => named(to.fields, name));
  if (!byPosition && !from.fields.every(({ name }) => named(to.fields, name))) return undefined;
  return record(
    to.fields.map((target, index) => {
      const field = byPosition ? from.fields[index] : named(from.fields, target.name);
      const pick = (source: string): string => `(${source}).${quoteName(field?.name ?? "")}`;
      return [`f${index}`, after(pick, inner(field?.type ?? { kind: "void" }, target.type))];
    }),
  );
}

function toMap(key: Conversion | undefined, value: Conversion | undefined, depth: number): Conversion | undefined {
  const entry = record([
    ["k", after((source) => `(${source}).key`, key)],
    ["v", after((source) => `(${source}).value`, value)],
  ]);
  const entries = after((source) => `map_entries(${source})`, entry && eachItem(entry, depth));
  return (
    entries &&
    adding(entries, (_, map) => [
      {
        fails: `list_unique(list_transform(${map}, lambda entry: entry.k)) < len(${map})`,
        reason: "the map repeats a key",
      },
    ])
  );
}

/** Takes JSON text apart one level at a time, so that each member is judged as text would be. */
function fromJsonText(to: NestedType, timeZone: string, depth: number): Conversion | undefined {
  const leaves = leavesOf(to);
  if (leaves.some(({ kind }) => kind === "json")) return undefined;
  // DuckDB would read a long number as a DOUBLE.
  const exact = (text: string): string =>
    leaves.some(({ kind }) => kind === "decimal" || kind === "largeint")
      ? String.raw`regexp_replace(${text}, ${quoteText(String.raw`${JSON_STRING}|(-?\d[\d.eE+-]*)`)}, '"\1\2"', 'g')`
      : text;
  const [shape, container] = to.kind === "array" ? ["ARRAY", "VARCHAR[]"] : ["OBJECT", "MAP(VARCHAR, VARCHAR)"];
  const members = after(
    (source) => `TRY_CAST(TRY_CAST(${exact(source)} AS JSON) AS ${container})`,
    to.kind === "struct"
      ? structFromMap(to, timeZone, depth)
      : toNested(
          to.kind === "map" ? { kind: "map", key: STRING, value: STRING } : { kind: "array", element: STRING },
          to,
          timeZone,
          depth,
        ),
  );
  const syntax = (source: string): Check => ({
    fails: `${source} IS NOT NULL AND coalesce(json_type(TRY_CAST(${source} AS JSON)), '') NOT IN ('${shape}', 'NULL')`,
    reason: `the text is not a JSON ${shape.toLowerCase()}`,
  });
  return members && { ...members, checks: (source, value) => [syntax(source), ...members.checks(source, value)] };
}

function structFromMap(to: NestedType & { kind: "struct" }, timeZone: string, depth: number): Conversion | undefined {
  const fields = record(
    to.fields.map(({ name, type }, index) => [
      `f${index}`,
      after((map) => `(${map})[${quoteText(name)}]`, conversionOf(STRING, type, timeZone, depth + 1)),
    ]),
  );
  const names = `[${to.fields.map(({ name }) => quoteText(name)).join(", ")}]`;
  const reason = "the object has a key that is no field of the STRUCT";
  return fields && adding(fields, (map) => [{ fails: `NOT list_has_all(${names}, map_keys(${map}))`, reason }]);
}

function after(prepare: (source: string) => string, inner: Conversion | undefined): Conversion | undefined {
  return (
    inner && {
      ...inner,
      value: (source) => inner.value(prepare(source)),
      checks: (source, value) => inner.checks(prepare(source), value),
    }
  );
}

function eachItem(inner: Conversion, depth: number): Conversion {
  const item = `source${depth}`;
  return {
    ...inner,
    value: (source) => `list_transform(${source}, lambda ${item}: ${inner.value(item)})`,
    checks: (source) => inner.checks(item, `(${inner.value(item)})`).map((check) => anyItem(source, item, check)),
  };
}

function record(members: readonly (readonly [string, Conversion | undefined])[]): Conversion | undefined {
  const fields = members.flatMap(([name, conversion]) => (conversion ? [{ name, conversion }] : []));
  if (fields.length < members.length) return undefined;
  return {
    value: (source) =>
      `CASE WHEN ${source} IS NOT NULL THEN struct_pack(${fields.map(({ name, conversion }) => `${name} := ${conversion.value(source)}`).join(", ")}) END`,
    checks: (source, value) =>
      fields.flatMap(({ name, conversion }) => conversion.checks(source, `(${value}).${name}`)),
    rounds: fields.some(({ conversion }) => conversion.rounds),
  };
}
