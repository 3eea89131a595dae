import { isUtf8 } from "node:buffer";
import { Refusal } from "../refusal.js";
import type { Settings } from "../settings.js";
import { isNested } from "../storage/types.js";
import { Bare, JsonReader, jsonText, Malformed, Members, type Value } from "./json-value.js";
import { bareText, readNested, scalarText, shapeNested } from "./nested.js";
import { type Headers, isOn, type SourceField, type SourceRecord } from "./records.js";

type Path = readonly (string | number)[];

/** A row of the body with its text, or the reason why there is none. */
type Document = { readonly raw: string } & ({ readonly value: Value } | { readonly problem: string });

export function jsonReader(
  headers: Headers,
  fields: readonly SourceField[],
  settings: Settings,
): (body: Buffer) => Iterable<SourceRecord> {
  const paths = headers.jsonpaths ? parsePaths(headers.jsonpaths) : fields.map((field) => [field.name]);
  const root = parsePath(headers.json_root ?? "$");
  const strips = isOn(headers.strip_outer_array);
  const { doris } = settings;
  return function* (body) {
    for (const document of doris ? dorisDocuments(body, readsByLine(headers, settings)) : documents(body)) {
      for (const row of rowsOf(document, root, strips)) {
        if ("problem" in row) {
          if (!doris) throw new Malformed(row.problem, "DATA_QUALITY_ERROR");
          yield { ...row, fields: [] };
          continue;
        }
        const values = fields.map((_, at) => follow(row.value, paths[at]));
        if (doris && values.every((value) => value === undefined)) {
          yield { raw: row.raw, fields: [], problem: "There is no column matching jsonpaths in the json file" };
        } else {
          yield {
            raw: row.raw,
            fields: fields.map((field, at) => (doris ? dorisText : starRocksText)(values[at], field)),
          };
        }
      }
    }
  };
}

export function readsByLine(headers: Headers, settings: Settings): boolean {
  const byDefault = settings.since("4.0") && !isOn(headers.strip_outer_array);
  return isOn(headers.read_json_by_line ?? String(byDefault));
}

/** One value after another, on any lines. Broken framing fails the load. */
function* documents(body: Buffer): Iterable<Document> {
  if (!isUtf8(body)) throw new Malformed("Failed to parse json: the input is not valid UTF-8", "DATA_QUALITY_ERROR");
  const text = body.toString();
  for (const reader = new JsonReader(text); reader.more(); ) {
    const start = reader.at;
    const value = reader.value();
    yield { value, raw: text.slice(start, reader.at) };
  }
}

/** Without `read_json_by_line`, Doris reads the first value of the body and overlooks the rest. */
function* dorisDocuments(body: Buffer, byLine: boolean): Iterable<Document> {
  for (let start = 0; start < body.length; ) {
    const found = byLine ? body.indexOf(10, start) : -1;
    const line = body.subarray(start, found < 0 ? body.length : found);
    start += line.length + 1;
    try {
      const [first] = documents(line);
      if (first) yield first;
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      yield { raw: line.toString(), problem: `Parse json data for JsonDoc failed. ${error.message}` };
    }
  }
}

function rowsOf(document: Document, root: Path, strips: boolean): Document[] {
  if ("problem" in document) return [document];
  const { raw } = document;
  const value = follow(document.value, root) ?? null;
  if (Array.isArray(value) !== strips) {
    const problem = strips
      ? "JSON data is not an array-object, `strip_outer_array` must be FALSE"
      : "JSON data is array-object, `strip_outer_array` must be TRUE";
    return [{ raw, problem }];
  }
  const row = (item: Value, text: string): Document =>
    item instanceof Members ? { raw: text, value: item } : { raw: text, problem: "Expect json object value" };
  return Array.isArray(value) ? value.map((item) => row(item, jsonText(item))) : [row(value, raw)];
}

/** A missing key is NULL, not the default. */
function starRocksText(value: Value | undefined, { column }: SourceField): string | null {
  if (value === undefined || value === null) return null;
  return column && isNested(column.type) ? shapeNested(value, column.type) : scalarText(value, column?.type);
}

/** Doris turns every value into text first, and a nested one is then read by a parser that is not JSON's. */
function dorisText(value: Value | undefined, { column }: SourceField): string | null {
  const present = value === undefined ? defaultText(column?.default?.text) : value;
  if (present === null) return null;
  const text = present instanceof Bare ? bareText(present) : typeof present === "string" ? present : jsonText(present);
  return column && isNested(column.type) ? readNested(text, column.type, "doris") : text;
}

function defaultText(text: string | undefined): string | null {
  return text && /^current_(timestamp|date)/i.test(text) ? new Date().toISOString().slice(0, 19) : (text ?? null);
}

function follow(start: Value, path: Path | undefined): Value | undefined {
  let value: Value | undefined = path && start;
  for (const step of path ?? []) {
    if (typeof step === "number") value = Array.isArray(value) ? value[step] : undefined;
    else value = value instanceof Members ? value.get(step) : undefined;
  }
  return value;
}

function parsePaths(header: string): Path[] {
  const paths = new JsonReader(header).value();
  if (!Array.isArray(paths)) throw new Refusal(`Invalid json path: ${header}`);
  return paths.map((path) => parsePath(String(path)));
}

function parsePath(text: string): Path {
  const rooted = text.startsWith("$") ? text.slice(1).replace(/^\.$/, "") : `.${text}`;
  const steps = [...rooted.matchAll(/\.(?:"([^"]*)"|([^.[]+))|\[(\d+)\]/gy)];
  if (steps.map(([step]) => step).join("") !== rooted) throw new Refusal(`Invalid json path: ${text}`);
  return steps.map(([, quoted, bare, index]) => quoted ?? bare ?? Number(index));
}
