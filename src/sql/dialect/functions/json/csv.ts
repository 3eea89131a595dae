import { formatType } from "../../../ddl.js";
import { fitsInteger } from "../../../numbers.js";
import { once } from "../../../once.js";
import { quoteText } from "../../../quote.js";
import { remembering, scripted } from "../../../scripted.js";
import { UTC } from "../../../time-zone.js";
import { type DataType, isIntegral } from "../../../types.js";
import { readDate, readFloating, readTimestamp } from "../../casts/read-text.js";
import { isFloating, isNested } from "../../coercion.js";
import type { Call } from "../../definition.js";
import { type Expr, fieldOf, STRING, textLiteral, typed } from "../../expression.js";
import { refuse } from "../../refusal.js";
import { exactly, wrongType } from "../define.js";
import { decimalJson, floatingJson, typeOfDdl } from "./from-json.js";
import { failsFast, type Options, readFlag, readOptions, readSchema, TIME_OPTIONS } from "./options.js";
import { structure } from "./structure.js";
import { spell } from "./to-json.js";

const CSV_OPTIONS = [
  "sep",
  "delimiter",
  "quote",
  "escape",
  "nullValue",
  "ignoreLeadingWhiteSpace",
  "ignoreTrailingWhiteSpace",
  ...TIME_OPTIONS,
] as const;

interface Style {
  readonly separator: string;
  readonly quote: string;
  readonly escapeMark: string;
  readonly nullValue: string;
  readonly trimsStart: boolean;
  readonly trimsEnd: boolean;
}

function readStyle(options: Options<(typeof CSV_OPTIONS)[number]>, trims: boolean): Style {
  const { quote = '"', escape: escapeMark = "\\", nullValue = "" } = options;
  const separator = (options.sep ?? options.delimiter ?? ",").replaceAll("\\t", "\t");
  if (separator === "" || quote.length !== 1 || escapeMark.length !== 1) {
    refuse("CSV needs a separator, and one character each as quote and escape.", "Correct the options.");
  }
  const [trimsStart, trimsEnd] = [
    readFlag(options.ignoreLeadingWhiteSpace, trims),
    readFlag(options.ignoreTrailingWhiteSpace, trims),
  ];
  return { separator, quote, escapeMark, nullValue, trimsStart, trimsEnd };
}

const styleOf = remembering((json): Style => JSON.parse(json));

/** An empty field is null, unless it is in quotes. */
function splitLine(line: string, style: Style): (string | null)[] {
  const { separator, quote } = style;
  const fields: (string | null)[] = [];
  for (let at = 0; at <= line.length; at += separator.length) {
    while (style.trimsStart && line.charCodeAt(at) <= 32 && !line.startsWith(separator, at)) at++;
    const quoted = line[at] === quote ? readQuoted(line, at, style) : undefined;
    const end = quoted?.end ?? endOfField(line, at, separator);
    const plain = line.slice(at, end);
    fields.push(quoted?.text ?? ((style.trimsEnd ? plain.trimEnd() : plain) || null));
    at = end;
  }
  return fields;
}

function endOfField(line: string, from: number, separator: string): number {
  const end = line.indexOf(separator, from);
  return end < 0 ? line.length : end;
}

/** After a stray quote, the field runs to the next separator and keeps its quotes. */
function readQuoted(
  line: string,
  start: number,
  { separator, quote, escapeMark }: Style,
): { text: string; end: number } {
  let text = "";
  for (let at = start + 1; at < line.length; at++) {
    const [character, next] = [line[at], line[at + 1]];
    if (character === escapeMark && (next === quote || next === escapeMark)) text += line[++at];
    else if (character === quote) {
      const end = endOfField(line, at + 1, separator);
      return { text: line.slice(at + 1, end).trim() === "" ? text : quote + text + line.slice(at, end), end };
    } else text += character;
  }
  return { text, end: line.length };
}

function fitField(text: string, type: DataType): string | undefined {
  if (isIntegral(type))
    return /^[+-]?\d+$/.test(text) && fitsInteger(BigInt(text), type) ? String(BigInt(text)) : undefined;
  if (type.kind === "decimal") return decimalJson(text.replaceAll(",", ""), type);
  if (type.kind === "boolean") return /^(?:true|false)$/i.test(text) ? text.toLowerCase() : undefined;
  if (!isFloating(type)) return JSON.stringify(text);
  const value = /\d|^-?Inf$|^\s*[+-]?(?:NaN|Infinity)\s*$/.test(text) ? readFloating(text) : undefined;
  return value === undefined ? undefined : floatingJson(value, type);
}

const rewrite = scripted("from_csv", (line, ddl, styleJson, failFast) => {
  const [type, style] = [typeOfDdl(ddl), styleOf(styleJson)];
  const fields = type.kind === "struct" ? type.fields : [];
  const texts = splitLine(line, style);
  const values = fields.map((field, index) => {
    const text = texts[index] ?? style.nullValue;
    return text === style.nullValue ? "null" : fitField(text, field.type);
  });
  if (failFast === "true" && (texts.length !== fields.length || values.includes(undefined))) {
    throw new Error(`from_csv cannot read ${line.slice(0, 100)} as ${ddl.slice(0, 200)}, and its mode is FAILFAST.`);
  }
  return `{${fields.map((field, index) => `${JSON.stringify(field.name)}:${values[index] ?? "null"}`).join(",")}}`;
});

function flatFields(call: Call, { type }: Pick<Expr, "type">): Extract<DataType, { kind: "struct" }>["fields"] {
  const isFlat =
    type.kind === "struct" && type.fields.every((field) => !isNested(field.type) && field.type.kind !== "binary");
  return isFlat ? type.fields : wrongType(call, { sql: "", type }, "a struct of plain values");
}

export function fromCsv(call: Call, input: Expr, schema: Expr, optionMap?: Expr): Expr {
  const type = readSchema(call, schema);
  flatFields(call, { type });
  const options = readOptions(call, optionMap, ["mode", ...CSV_OPTIONS]);
  const failFast = failsFast(options.mode);
  const constants = [formatType(type), JSON.stringify(readStyle(options, false)), String(failFast)].map(quoteText);
  return structure(rewrite(exactly(call, input, STRING).sql, ...constants), type, { call, options, failFast });
}

const writeField = scripted("to_csv", (value, styleJson, quoteAll, column) => {
  const { separator, quote, escapeMark, trimsStart, trimsEnd } = styleOf(styleJson);
  const text = value.replace(trimsStart ? /^[^!-\uffff]+/ : "", "").replace(trimsEnd ? /[^!-\uffff]+$/ : "", "");
  if (text === "") return '""';
  const readsAsComment = column === "0" && text.startsWith("#");
  if (quoteAll !== "true" && !readsAsComment && ![separator, quote, "\n", "\r"].some((mark) => text.includes(mark)))
    return text;
  return (
    quote +
    Array.from(
      text,
      (character) => (character === quote || character === escapeMark ? escapeMark : "") + character,
    ).join("") +
    quote
  );
});

export function toCsv(call: Call, value: Expr, optionMap?: Expr): Expr {
  const options = readOptions(call, optionMap, ["quoteAll", ...CSV_OPTIONS]);
  const style = readStyle(options, true);
  const quoteAll = readFlag(options.quoteAll, false);
  const sql = once(value.sql, (struct) => {
    const fields = flatFields(call, value).map((field, column) => {
      const text = writeField(
        spell(call, fieldOf(typed(struct, value.type), field), options),
        quoteText(JSON.stringify(style)),
        `'${quoteAll}'`,
        `'${column}'`,
      );
      return `coalesce(${text}, ${quoteText(quoteAll ? style.quote + style.nullValue + style.quote : style.nullValue)})`;
    });
    return `CASE WHEN ${struct} IS NOT NULL THEN concat_ws(${quoteText(style.separator)}, ${fields.join(", ")}) END`;
  });
  return call.invoke("nullif", typed(sql, STRING), textLiteral(""));
}

export function schemaOfCsv(call: Call, line: string, optionMap?: Expr): DataType {
  const style = readStyle(readOptions(call, optionMap, CSV_OPTIONS), false);
  const fields = splitLine(line, style).map((text, index) => ({ name: `_c${index}`, type: inferField(text ?? "") }));
  return { kind: "struct", fields };
}

function inferField(text: string): DataType {
  const fitting = (["int", "bigint"] as const).find((kind) => fitField(text, { kind }) !== undefined);
  if (fitting !== undefined) return { kind: fitting };
  if (/^[+-]?\d{1,38}$/.test(text))
    return { kind: "decimal", precision: text.replace(/^[+-]?0*/, "").length, scale: 0 };
  if (/^\d{4}-\d\d-\d\d$/.test(text) && readDate(text) !== undefined) return { kind: "date" };
  const kind = (["double", "boolean"] as const).find((each) => fitField(text, { kind: each }) !== undefined);
  return { kind: kind ?? (readTimestamp(text, UTC) === undefined ? "string" : "timestamp") };
}
