import { type ColumnType, identifier, isInteger, isNested, storedType } from "../storage/types.js";

const NUMBER = String.raw`\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*`;
const FLOAT = String.raw`${NUMBER}|(?i)\s*[+-]?(nan|inf|infinity)\s*`;
/** A wall clock. Whether the servers understand `Z` or an offset is not known, so they are refused. */
const MOMENT = String.raw`\s*\d{4}-\d\d?-\d\d?([ T]([01]?\d|2[0-3]):\d\d?(:\d\d?(\.\d+)?)?)?\s*`;
const IPV4 = String.raw`((25[0-5]|2[0-4]\d|1?\d?\d)\.){3}(25[0-5]|2[0-4]\d|1?\d?\d)`;

/**
 * SQL that reads text as the servers do, giving NULL where they fail. DuckDB's own casts accept more (`1_000`, `0x1F`,
 * `epoch`) and round fractions. A nested value comes as the JSON that `shapeNested` makes.
 */
export function convert(text: string, type: ColumnType): string {
  return fromParts(isNested(type) ? `CAST(${text}::JSON AS ${partsType(type)})` : text, type, 0);
}

function partsType(type: ColumnType): string {
  if (type.kind === "array") return `${partsType(type.element)}[]`;
  if (type.kind === "map") return `STRUCT(k VARCHAR, v ${partsType(type.value)})[]`;
  if (type.kind === "struct") return `STRUCT(${type.fields.map((field, at) => `f${at} ${partsType(field.type)}`)})`;
  return "VARCHAR";
}

function fromParts(parts: string, type: ColumnType, depth: number): string {
  const item = `"#item${depth}"`;
  const inner = (part: string, partType: ColumnType): string => fromParts(part, partType, depth + 1);
  switch (type.kind) {
    case "array":
      return `list_transform(${parts}, lambda ${item}: ${inner(item, type.element)})`;
    case "map": {
      const entry = `{k: ${inner(`${item}['k']`, type.key)}, v: ${inner(`${item}['v']`, type.value)}}`;
      return `TRY(map_from_entries(list_transform(${parts}, lambda ${item}: ${entry})))`;
    }
    case "struct": {
      const fields = type.fields.map((f, at) => `${identifier(f.name)} := ${inner(`(${parts})['f${at}']`, f.type)}`);
      return `CASE WHEN ${parts} IS NOT NULL THEN struct_pack(${fields}) END`;
    }
    default:
      return depth > 0 && "length" in type
        ? `CASE WHEN strlen(${parts}) <= ${type.length} THEN ${parts} END`
        : scalar(parts, type);
  }
}

function scalar(text: string, type: ColumnType): string {
  const cast = (value: string): string => `TRY_CAST(${value} AS ${storedType(type)})`;
  const when = (pattern: string, value: string): string =>
    `WHEN regexp_full_match(${text}, '${pattern}') THEN ${value}`;
  if (isInteger(type.kind)) {
    const truncated = when(String.raw`\s*[+-]?\d+\.\d*\s*`, cast(`split_part(${text}, '.', 1)`));
    return `CASE ${when(String.raw`\s*[+-]?\d+\s*`, cast(text))} ${truncated} END`;
  }
  switch (type.kind) {
    case "boolean":
      return `CASE WHEN lower(trim(${text})) = 'true' THEN true WHEN lower(trim(${text})) = 'false' THEN false
        ${when(NUMBER, `TRY_CAST(${text} AS DOUBLE) <> 0`)} END`;
    case "float":
    case "double":
      return `CASE ${when(FLOAT, cast(text))} END`;
    case "decimal":
      return `CASE ${when(NUMBER, cast(text))} END`;
    case "date":
      return `CASE ${when(MOMENT, cast(text))} END`;
    case "datetime":
      return `CASE ${when(MOMENT, rounded(cast(text), type.scale))} END`;
    case "varbinary":
      return `coalesce(TRY(from_base64(${text})), encode(${text}))`;
    case "ipv4":
      return `CASE ${when(IPV4, text)} END`;
    case "ipv6":
      return `CASE ${when("[0-9a-fA-F]*:[0-9a-fA-F:.]+", `lower(${text})`)} END`;
    default:
      return cast(text);
  }
}

function rounded(moment: string, scale: number): string {
  if (scale === 6) return moment;
  const unit = 10 ** (6 - scale);
  const micros = `(epoch_us(${moment}) + ${unit / 2})`;
  return `make_timestamp(${micros} - (${micros} % ${unit} + ${unit}) % ${unit})`;
}
