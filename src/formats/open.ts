import type { Fault } from "../common/bad-record.js";
import { ConfigError } from "../common/errors.js";
import { silentLogger } from "../common/log.js";
import { checkTimeZone } from "../sql/time-zone.js";
import type { Field, Schema } from "../sql/types.js";
import { BYTE_ORDER_MARK, type ByteText, bufferOf, countLines, matchEnd, toByteText } from "./byte-text.js";
import { inferCsvSchema } from "./csv/infer.js";
import { csvSyntax } from "./csv/syntax.js";
import type { ByteFormat, ByteFormatRequest, Head, ParquetFormat, ParquetRequest } from "./format.js";
import { STRING } from "./infer.js";
import { inferJsonSchema } from "./json/infer.js";
import { jsonSyntax } from "./json/syntax.js";
import { Notes } from "./notes.js";
import { CsvOptions, JsonOptions, TextOptions, type ValueOptions } from "./options.js";
import { formatOptions, settleSchema } from "./schema.js";
import { SpoolBuilder } from "./spool/builder.js";
import type { Decoding } from "./spool/spools.js";
import { LAYOUT_VERSION, type Syntax } from "./spool/syntax.js";
import { textSyntax } from "./text.js";
import type { Codec, ValueRules } from "./values/codec.js";
import type { ReadingSettings } from "./values/reading.js";
import { scalarCodec } from "./values/scalars.js";

/** Checks the format's options and settles the schema: the given one, else the target table's, else inferred. */
export async function openFormat(name: "csv" | "json" | "text", request: ByteFormatRequest): Promise<ByteFormat> {
  const { schema, ...decoding } = await { csv: openCsv, json: openJson, text: openText }[name](request);
  const extraFields = request.extraFields ?? [];
  const { syntax, fields, maxRecordBytes } = decoding;
  // A type or a date pattern that cannot be read is refused now, not at the first record.
  syntax.form(syntax.messageLayout ?? { version: LAYOUT_VERSION, sep: ",", eol: "\n" }, fields);
  return {
    schema: [...schema, ...extraFields],
    maxRecordBytes,
    layout(head) {
      const { text, skipped } = textOf(head);
      const found = syntax.layout(text, head.final, head.name);
      if (found === undefined) return undefined;
      const position = { line: 1 + countLines(text, 0, found.length), records: 0 };
      return { layout: found.layout, bytes: skipped + found.length, position };
    },
    syntaxFault: (body) => syntaxFault(syntax, textOf({ bytes: body, final: true }).text),
    looksCut: (tail, layout, { within }) =>
      syntax.form(layout, []).scanner(layout).looksCut(bufferOf(tail).toString("latin1"), within),
    builder: (batch) => new SpoolBuilder({ ...decoding, extraFields }, batch),
  };
}

export async function openParquet(request: ParquetRequest): Promise<ParquetFormat> {
  return (await import("./parquet/index.js")).parquetFormat(request, (each) => openFormat("json", each));
}

type Opened = Omit<Decoding, "extraFields"> & { readonly schema: Schema };

async function openCsv(request: ByteFormatRequest): Promise<Opened> {
  const options = formatOptions("csv", CsvOptions, request);
  const sep = options.sep ?? options.delimiter;
  if (options.quote !== "" && sep?.includes(options.quote)) {
    throw new ConfigError("BAD_OPTION", {
      problem: "The separator holds the quote.",
      remedy: "Change one of the two.",
      option: "sep",
    });
  }
  const words = { NaN: options.nanValue, Infinity: options.positiveInf, "-Infinity": options.negativeInf };
  const nonFinite = new Map(Object.entries(words).map(([value, word]) => [toByteText(word), value]));
  const rules = valueRules("csv", options, request, nonFinite);
  const infer = async (): Promise<Schema> =>
    inferCsvSchema(await samples(request), options, codecs(rules, new Notes(silentLogger, false)));
  return withValues(request, options, rules, infer, (fields, settings) => csvSyntax(fields, options, settings));
}

async function openJson(request: ByteFormatRequest): Promise<Opened> {
  const options = formatOptions("json", JsonOptions, request);
  const nonFinite = new Map(["NaN", "Infinity", "-Infinity"].map((word) => [word, word]));
  const rules = valueRules("json", options, request, nonFinite);
  const infer = async (): Promise<Schema> => inferJsonSchema(await samples(request), options);
  return withValues(request, options, rules, infer, (fields, settings) => jsonSyntax(fields, options, settings));
}

async function openText(request: ByteFormatRequest): Promise<Opened> {
  const options = formatOptions("text", TextOptions, request);
  const replaced = new Set(request.extraFields?.map((field) => field.name));
  const schema = (request.schema ?? [{ name: "value", type: STRING }]).filter((field) => !replaced.has(field.name));
  if (schema.length !== 1 || schema[0]?.type.kind !== "string") {
    const remedy = "Leave the schema out, and take the column `value` apart in the query.";
    throw new ConfigError("BAD_SCHEMA", { problem: "Text has one column, a STRING.", remedy, option: "schema" });
  }
  const notes = new Notes(request.log, false);
  return {
    schema,
    fields: schema,
    syntax: textSyntax(options),
    mode: undefined,
    maxRecordBytes: options.maxRecordBytes,
    notes,
  };
}

type Rules = Omit<ValueRules, "warn">;

function valueRules(
  syntax: Rules["syntax"],
  options: ValueOptions,
  request: ByteFormatRequest,
  nonFinite: Rules["nonFinite"],
): Rules {
  const timeZone = options.timeZone ?? request.timeZone;
  checkTimeZone(timeZone, "timeZone");
  return { ...options, syntax, spark: options.mode !== undefined, timeZone, nonFinite };
}

async function withValues(
  request: ByteFormatRequest,
  options: ValueOptions,
  rules: Rules,
  infer: () => Promise<Schema>,
  syntaxOf: (fields: Schema, settings: ReadingSettings) => Syntax,
): Promise<Opened> {
  const { schema, notes } = await settleSchema(request, options.inferSchema, infer);
  const corruptField = findCorruptField(schema, options, notes);
  const fields = schema.filter((field) => field !== corruptField);
  const syntax = syntaxOf(fields, { codec: codecs(rules, notes), caseSensitive: request.caseSensitive, notes });
  return { schema, fields, corruptField, syntax, mode: options.mode, maxRecordBytes: options.maxRecordBytes, notes };
}

function findCorruptField(
  schema: Schema,
  { columnNameOfCorruptRecord: name, mode }: ValueOptions,
  notes: Notes,
): Field | undefined {
  const field = schema.find((each) => each.name.toLowerCase() === name.toLowerCase());
  if (field !== undefined && field.type.kind !== "string") {
    const problem = `The column ${name} is to receive the text of bad records, but is no STRING.`;
    throw new ConfigError("BAD_SCHEMA", { problem, remedy: "Declare it as STRING.", option: "schema" });
  }
  if (field !== undefined && mode === undefined) {
    notes.say("warn", `The column ${name} stays NULL, as bad records become dead letters. Mode PERMISSIVE fills it.`);
  }
  return field;
}

function codecs(rules: Rules, notes: Notes): ReadingSettings["codec"] {
  const made = new Map<string, Codec>();
  const all = { ...rules, warn: (message: string) => notes.say("warn", message) };
  return (type, column) => {
    const key = JSON.stringify([type, column]);
    const codec = made.get(key) ?? scalarCodec(type, column, all);
    made.set(key, codec);
    return codec;
  };
}

async function samples(request: ByteFormatRequest): Promise<{ text: ByteText; final: boolean }[]> {
  return ((await request.samples?.()) ?? []).map((head) => ({ text: textOf(head).text, final: head.final }));
}

/** Without a byte-order mark, or a CR whose LF may be on its way. */
function textOf({ bytes, final }: Omit<Head, "name">): { text: ByteText; skipped: number } {
  const whole = bufferOf(bytes).toString("latin1");
  const skipped = whole.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length : 0;
  return { text: whole.slice(skipped, !final && whole.endsWith("\r") ? -1 : undefined), skipped };
}

function syntaxFault(syntax: Syntax, text: ByteText): (Fault & { line: number }) | undefined {
  const head = syntax.layout(text, true, "A request's body");
  if (head === undefined) return undefined;
  const scanner = syntax.form(head.layout, []).scanner(head.layout);
  const faultAt = (at: number, fault: Fault): Fault & { line: number } => ({
    ...fault,
    line: 1 + countLines(text, 0, at),
  });
  let within: string | undefined;
  for (let at = head.length; at < text.length; ) {
    const plainEnd = within === undefined && scanner.plain ? matchEnd(scanner.plain, text, at) : -1;
    const step = plainEnd < 0 ? scanner.step(text, at, true, within) : { next: plainEnd, end: plainEnd };
    if (step?.broken && step.fault) return faultAt(at, step.fault);
    [at, within] = [step?.next ?? text.length, step?.within];
  }
  return within === undefined ? undefined : faultAt(text.length, { reason: "the JSON array is not closed" });
}
