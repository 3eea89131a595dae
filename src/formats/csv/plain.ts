import { BYTE_ORDER_MARK, type ByteText, literal } from "../byte-text.js";
import type { CsvColumn } from "./columns.js";
import type { Dialect } from "./splitter.js";

/** How a spool is written. It always has RFC 4180's quotes. */
export interface SpoolDialect {
  readonly sep: ByteText;
  readonly eol: ByteText;
  /** Means NULL without quotes, as nothing at all does. */
  readonly nullWord: ByteText;
  /** `""` is NULL too. */
  readonly quotedNulls: boolean;
}

export interface Nulls {
  readonly nullValue: ByteText;
  readonly emptyValue: ByteText;
}

/** The dialect of a spool that can take this file's records as they are, if DuckDB has one. */
export function matchingDialect(dialect: Dialect, padded: boolean, nulls: Nulls): SpoolDialect | undefined {
  const sep = padded && dialect.trimStart ? `${dialect.sep} ` : dialect.sep;
  const eol = dialect.lineSep ?? dialect.eol;
  // Numbers and dates must not hold the separator.
  const usable =
    sep.length <= 4 && /^[^\w "'+./:=\\\0-]/.test(sep) && !/["\\\0]/.test(sep) && /^(?:\r\n?|\n)$/.test(eol);
  if (!usable || /["\r\n\0]/.test(nulls.nullValue) || nulls.nullValue.includes(sep.charAt(0))) return undefined;
  return { sep, eol, nullWord: nulls.nullValue, quotedNulls: nulls.nullValue === "" && nulls.emptyValue === "" };
}

export const OWN_DIALECT: SpoolDialect = { sep: ",", eol: "\n", nullWord: "", quotedNulls: false };

/** `"unread"` is a field that may hold anything, and `"empty"` one that must hold nothing. */
export type PlainField = CsvColumn | "unread" | "empty";

/** A regular expression for the records that mean the same in the file's dialect and the spool's. */
export function plainRecord(
  fields: readonly PlainField[],
  dialect: Dialect,
  spool: SpoolDialect,
  lineBreaks: boolean,
): string {
  const sep = literal(spool.sep);
  const nullWord = literal(spool.nullWord);
  const character = `[^${literal(`${spool.sep.charAt(0)}"${dialect.quote}\r\n`)}]`;
  const trimmed = `(?:${dialect.trimStart ? "(?![\\0- ])" : ""}${character}+${dialect.trimEnd ? "(?<![\\0- ])" : ""})?`;
  const unquoted = dialect.trimStart || dialect.trimEnd ? trimmed : `${character}*`;
  const inner = `[^${literal(`"${dialect.escape}\r${lineBreaks ? "" : "\n"}`)}]*`;
  const opening = `"${spool.quotedNulls ? "" : `(?!(?:${nullWord})?"(?!"))`}`;
  const quoted = (value: string): string[] => (dialect.quote === '"' ? [`${opening}${value}"`] : []);

  const cell = (field: PlainField): string => {
    if (field === "empty") return "";
    if (field === "unread" || field.isText) return `(?:${[...quoted(`${inner}(?:""${inner})*`), unquoted].join("|")})`;
    const value = field.pattern() ?? "(?!)";
    const holdsSeparator = spool.sep.startsWith(",") && /(?<!\{\d*),/.test(value);
    // A word for NULL that is also a value must not match twice.
    const word = nullWord === "" || new RegExp(`^${value}$`).test(spool.nullWord) ? [] : [nullWord];
    const bare = holdsSeparator ? value.replace(/(?<!\{\d*),/g, "(?!)") : value;
    return `(?:${[bare, ...word, ...quoted(`(?:${value})?`), ""].join("|")})`;
  };
  const excluded = [
    `[${sep} \\t]*[\\r\\n]`,
    literal(BYTE_ORDER_MARK),
    ...(dialect.comment ? [literal(dialect.comment)] : []),
  ];
  return `(?!${excluded.join("|")})${fields.map(cell).join(sep)}${literal(spool.eol)}${spool.eol === "\r" ? "(?=[^\\n])" : ""}`;
}
