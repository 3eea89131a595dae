import { isUtf8 } from "node:buffer";
import { Refusal } from "../refusal.js";
import type { Flavor } from "../settings.js";
import { isNested } from "../storage/types.js";
import { readNested } from "./nested.js";
import { type Headers, isOn, type SourceField, type SourceRecord } from "./records.js";

/** All text here is bytes, one to a character, as separators need not be UTF-8. */
interface Dialect {
  readonly separator: string;
  readonly delimiter: string;
  readonly enclose: string | undefined;
  readonly escape: string | undefined;
  readonly doris: boolean;
  readonly headers: Headers;
}

const NULL_MARKER = "\\N";
const NON_ASCII = /[\x80-\xff]/;
const SPELLED: Readonly<Record<string, string>> = { t: "\t", n: "\n", r: "\r", "\\": "\\" };
const DORIS_HEADER_LINES: Readonly<Record<string, number>> = { csv_with_names: 1, csv_with_names_and_types: 2 };

export function csvReader(
  headers: Headers,
  fields: readonly SourceField[],
  flavor: Flavor,
): (body: Buffer) => Iterable<SourceRecord> {
  const doris = flavor === "doris";
  if (!doris && fields.some((field) => field.column?.type.kind === "struct")) {
    throw new Refusal("Unsupported CSV type STRUCT", "INTERNAL_ERROR");
  }
  const dialect = {
    separator: separatorOf(headers.column_separator ?? "\t", doris),
    delimiter: separatorOf(headers[doris ? "line_delimiter" : "row_delimiter"] ?? "\n", doris),
    enclose: oneByte(headers, "enclose"),
    escape: oneByte(headers, "escape"),
    doris,
    headers,
  };
  const skipped = doris ? (DORIS_HEADER_LINES[headers.format ?? ""] ?? headers.skip_lines) : headers.skip_header;
  return function* (body) {
    const text = body.toString("latin1", doris && body.subarray(0, 3).toString() === "\ufeff" ? 3 : 0);
    let toSkip = Number(skipped ?? 0);
    for (const [line, values] of lines(text, dialect)) {
      if (toSkip-- <= 0 && line !== "") yield record(line, values, fields, flavor);
    }
  };
}

function separatorOf(header: string, doris: boolean): string {
  let bytes = Buffer.from(header).toString("latin1");
  if (/^\\x/i.test(header)) {
    const digits = header.replace(/\\x/gi, "");
    if (!/^([0-9a-f]{2})+$/i.test(digits)) throw new Refusal(`Invalid delimiter '${header}': invalid hex format`);
    bytes = Buffer.from(digits, "hex").toString("latin1");
  } else if (doris) {
    bytes = bytes.replace(/\\([tnr\\])/g, (_, letter: string) => SPELLED[letter] ?? letter);
  }
  if (!doris && bytes.length > 50) throw new Refusal("Invalid delimiter: its length must be from 1 to 50 bytes");
  return bytes;
}

function oneByte(headers: Headers, name: string): string | undefined {
  const value = headers[name];
  if (value !== undefined && Buffer.byteLength(value) > 1) throw new Refusal(`${name} must be single-byte character`);
  return value;
}

function* lines(text: string, dialect: Dialect): Iterable<[string, (string | null)[]]> {
  const { delimiter, separator, enclose, escape: escapeByte, doris } = dialect;
  const finish = doris ? dorisField(dialect) : starRocksField(dialect);
  for (let start = 0; start < text.length; ) {
    const quoted = enclose || escapeByte ? scanLine(text, start, dialect) : undefined;
    const found = quoted?.end ?? text.indexOf(delimiter, start);
    const end = found < 0 ? text.length : found;
    const dropsReturn = doris && delimiter === "\n" && end > start && text[end - 1] === "\r";
    const line = text.slice(start, dropsReturn ? end - 1 : end);
    const pieces = quoted?.starts.map((from, at) => {
      const next = quoted.starts[at + 1];
      return line.slice(from - start, next === undefined ? undefined : next - start - separator.length);
    });
    yield [line, (pieces ?? line.split(separator)).map(finish)];
    start = end + delimiter.length;
  }
}

/** Finds where each field of a line starts, and where the line ends, minding enclosures and escapes. */
function scanLine(text: string, start: number, dialect: Dialect): { starts: number[]; end: number } {
  const { delimiter, separator, enclose, escape: escapeByte, doris } = dialect;
  const starts = [start];
  let enclosed = false;
  for (let at = start; at < text.length; at++) {
    const byte = text[at];
    if (byte === enclose && (enclosed || at === starts.at(-1))) {
      if (enclosed && text[at + 1] === enclose) at++;
      else enclosed = !enclosed;
    } else if (byte === escapeByte && (enclosed || !doris)) at++;
    else if (enclosed) continue;
    else if (text.startsWith(delimiter, at)) return { starts, end: at };
    else if (text.startsWith(separator, at)) {
      at += separator.length - 1;
      starts.push(at + 1);
    }
  }
  return { starts, end: text.length };
}

/** StarRocks looks for the null marker last, so no quoting can protect it. */
function starRocksField(dialect: Dialect): (piece: string) => string | null {
  const trims = isOn(dialect.headers.trim_space);
  return (piece) => {
    const trimmed = trims ? piece.replace(/^ +| +$/g, "") : piece;
    const inside = unwrap(trimmed, dialect.enclose);
    const value = unescaped(inside ?? trimmed, dialect.escape, inside === undefined ? undefined : dialect.enclose);
    return value === NULL_MARKER ? null : value;
  };
}

/** Doris looks for it after the enclosure and before the escapes. */
function dorisField({ headers, enclose, escape: escapeByte }: Dialect): (piece: string) => string | null {
  const trims = isOn(headers.trim_double_quotes);
  const emptyIsNull = isOn(headers.empty_field_as_null);
  return (piece) => {
    const inside = unwrap(piece, enclose);
    const unquoted = trims ? unwrap(inside ?? piece, '"') : undefined;
    const value = unquoted ?? inside ?? piece;
    if (unquoted === undefined && (value === NULL_MARKER || (emptyIsNull && value === ""))) return null;
    return escapeByte ? unescaped(value, escapeByte, inside === undefined ? undefined : enclose) : value;
  };
}

function unwrap(piece: string, quote: string | undefined): string | undefined {
  return quote && piece.length > 1 && piece[0] === quote && piece.endsWith(quote) ? piece.slice(1, -1) : undefined;
}

function unescaped(value: string, escapeByte: string | undefined, doubled: string | undefined): string {
  if (!(escapeByte && value.includes(escapeByte)) && !(doubled && value.includes(doubled))) return value;
  let result = "";
  for (let at = 0; at < value.length; at++) {
    if (value[at] === escapeByte || (value[at] === doubled && value[at + 1] === doubled)) at++;
    result += value[at] ?? "";
  }
  return result;
}

function record(line: string, values: (string | null)[], fields: readonly SourceField[], flavor: Flavor): SourceRecord {
  const ascii = !NON_ASCII.test(line);
  const raw = ascii ? line : decoded(line);
  if (values.length !== fields.length) {
    return { raw, fields: [], problem: countProblem(values.length, fields.length, flavor) };
  }
  for (let at = 0; at < values.length; at++) {
    let value = values[at] ?? null;
    if (value === null) continue;
    if (!ascii && NON_ASCII.test(value)) {
      if (!isUtf8(Buffer.from(value, "latin1"))) return { raw, fields: [], problem: "Invalid UTF-8 row" };
      value = decoded(value);
    }
    const type = fields[at]?.column?.type;
    values[at] = type && isNested(type) ? readNested(value, type, flavor) : value;
  }
  return { raw, fields: values };
}

const decoded = (bytes: string): string => Buffer.from(bytes, "latin1").toString();

function countProblem(found: number, expected: number, flavor: Flavor): string {
  return flavor === "doris"
    ? `actual column number in csv file is ${found < expected ? "less" : "more"} than schema column number. actual number: ${found}, schema column number: ${expected}`
    : `Target column count: ${expected} doesn't match source value column count: ${found}`;
}
