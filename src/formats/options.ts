import { z } from "zod";
import { byteSize, converted, flag, integer, noEffect, oneOf, text } from "../common/options.js";
import { MAX_COLUMNS } from "../sql/ddl.js";

const ESCAPES: Readonly<Record<string, string>> = { t: "\t", r: "\r", n: "\n", b: "\b", f: "\f" };

/** As in Spark, `\t` and `\u0001` may be typed as they look. */
function unescaped(value: string): string {
  return value.replace(/\\(?:u([\da-fA-F]{4})|([trnbf\\'"]))/g, (_, hex: string | undefined, letter: string) =>
    hex === undefined ? (ESCAPES[letter] ?? letter) : String.fromCharCode(Number.parseInt(hex, 16)),
  );
}

const separator = () =>
  converted("one or more characters, without a line break", (value) =>
    /^[^\r\n]+$/.test(unescaped(value)) ? unescaped(value) : undefined,
  );

const character = () =>
  converted("one ASCII character, or empty for none", (value) => {
    const typed = unescaped(value).replace("\0", "");
    return /^[\t -~]?$/.test(typed) ? typed : undefined;
  });

const lineEnd = () => converted("one or more characters", (value) => unescaped(value) || undefined);

const locale = () =>
  converted("a language tag, such as en-US or de-DE", (value) => {
    try {
      return Intl.NumberFormat.supportedLocalesOf(value.trim().replace("_", "-"))[0];
    } catch {
      return undefined;
    }
  });

const maxRecordBytes = converted("a size up to 64m", (value) => {
  const bytes = byteSize().safeParse(value).data;
  return bytes !== undefined && bytes <= 64 * 1024 ** 2 ? bytes : undefined;
})
  .prefault("16m")
  .describe("The size of the largest record.");

const requireAllKeys = flag()
  .prefault(false)
  .describe("A record that lacks a column is bad, instead of giving NULL. A partial update turns it on.");

const ValueOptions = z.object({
  mode: oneOf("PERMISSIVE", "DROPMALFORMED", "FAILFAST")
    .optional()
    .describe("Judges values and treats bad records as Spark does. Left out, bad records become dead letters."),
  columnNameOfCorruptRecord: text()
    .prefault("_corrupt_record")
    .describe("With mode PERMISSIVE, the STRING column of the schema that receives a bad record's text."),
  dateFormat: text().optional().describe("The pattern of dates, such as dd/MM/yyyy. Left out, the year comes first."),
  timestampFormat: text().optional().describe("The pattern of timestamps, such as dd/MM/yyyy HH:mm."),
  timestampNTZFormat: text().optional().describe("The pattern of TIMESTAMP_NTZ values. Left out, timestampFormat."),
  timeZone: text().optional().describe("The zone of timestamps that name none. Left out, the session's."),
  locale: locale().optional().describe("How numbers in text are written: en-US reads 1,234.5 and de-DE 1.234,5."),
  inferSchema: flag()
    .optional()
    .describe("With no schema given, finds columns and types in the first files instead of the target table."),
  samplingRatio: noEffect("the schema is inferred from the start of the first files."),
  maxRecordBytes,
});
export type ValueOptions = z.output<typeof ValueOptions>;

export const CsvOptions = z.object({
  sep: separator().optional().describe("The separator. Left out, a comma, semicolon, tab or bar, as the file shows."),
  delimiter: separator().optional().describe("Another name for sep."),
  header: flag()
    .optional()
    .describe("Whether the first row names the columns. Left out, it does if it repeats the schema's names."),
  enforceSchema: flag().optional().describe("If true, columns bind by position whatever the header says."),
  requireAllKeys,
  quote: character().prefault('"').describe("Encloses a value that holds separators or line breaks."),
  escape: character()
    .optional()
    .describe("Escapes a quote inside quotes. Left out, quotes are doubled, unless the file shows backslashes."),
  comment: character().optional().describe("Lines that start with this character are skipped."),
  multiLine: flag().optional().describe("If false, a line break ends the record even inside quotes."),
  lineSep: lineEnd().optional().describe("What ends a record. Left out, any of LF, CRLF and CR."),
  nullValue: text().prefault("").describe("The text that means NULL. An empty value without quotes always does."),
  emptyValue: text().prefault("").describe("What an empty value in quotes is read as."),
  nanValue: text().prefault("NaN").describe("The text for not-a-number."),
  positiveInf: text().prefault("Inf").describe("The text for positive infinity."),
  negativeInf: text().prefault("-Inf").describe("The text for negative infinity."),
  ignoreLeadingWhiteSpace: flag()
    .optional()
    .describe("Drops white space before each value. Left out, only if the header has a space after each separator."),
  ignoreTrailingWhiteSpace: flag().prefault(false).describe("Drops white space after each value."),
  maxColumns: integer(1, 10 * MAX_COLUMNS + 480)
    .prefault(20480)
    .describe("The most fields in one record."),
  maxCharsPerColumn: noEffect("maxRecordBytes bounds a record and its values."),
  ...ValueOptions.shape,
});
export type CsvOptions = z.output<typeof CsvOptions>;

export const JsonOptions = z.object({
  multiLine: flag().optional().describe("If false, a line break ends the record. Left out, records may span lines."),
  requireAllKeys,
  allowComments: flag().prefault(false).describe("Accepts /* */ and // comments."),
  allowSingleQuotes: flag().prefault(true).describe("Accepts text in single quotes."),
  allowUnquotedFieldNames: flag().prefault(false).describe("Accepts keys without quotes."),
  allowNumericLeadingZeros: flag().prefault(false).describe("Accepts numbers such as 007."),
  allowNonNumericNumbers: flag().prefault(true).describe("Accepts NaN, Infinity and -Infinity."),
  allowUnquotedControlChars: flag().prefault(false).describe("Accepts tabs and other control characters in text."),
  allowBackslashEscapingAnyCharacter: flag().prefault(false).describe("Accepts a backslash before any character."),
  primitivesAsString: flag().prefault(false).describe("Infers STRING for every number and boolean."),
  ...ValueOptions.shape,
});
export type JsonOptions = z.output<typeof JsonOptions>;

export const TextOptions = z.object({
  wholetext: flag().prefault(false).describe("Reads each file as one record."),
  lineSep: lineEnd().optional().describe("What ends a record. Left out, any of LF, CRLF and CR."),
  maxRecordBytes,
});
export type TextOptions = z.output<typeof TextOptions>;

export const ParquetOptions = z.object({
  mergeSchema: flag().prefault(false).describe("With no schema given, takes the columns of all sampled files."),
  inferSchema: flag().optional().describe("With no schema given, takes the files' columns, not the target table's."),
  requireAllKeys,
});
export type ParquetOptions = z.output<typeof ParquetOptions>;

/** For a source to merge with its own: `SourceOptions.extend(FORMAT_OPTIONS.csv.shape)`. */
export const FORMAT_OPTIONS = { csv: CsvOptions, json: JsonOptions, text: TextOptions, parquet: ParquetOptions };
