import { isUtf8 } from "node:buffer";
import { ConfigError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { RawOptions } from "../../common/options.js";
import { splitList, unquote } from "../table/table.js";
import type { Compression, FormatName } from "./body.js";
import type { CsvDialect } from "./row-format.js";
import type { FieldList } from "./settings.js";

/** Headers of HTTP and of the commit protocol. */
const RESERVED =
  /^(authorization|host|connection|expect|content-length|transfer-encoding|db|table|txn_id|txn_operation|transaction_type)$/;
/** Headers that describe a body's layout, which would misdescribe ours. */
const LAYOUT = ["skip_header", "skip_lines", "read_json_by_line", "strip_outer_array", "fuzzy_parse", "hidden_columns"];
/** Only these two may be given as a real line break. */
const ROW_DELIMITERS = ["row_delimiter", "line_delimiter"];
const MAX_SEPARATOR_BYTES = 50;
const ESCAPES: Readonly<Record<string, string>> = { t: "\t", n: "\n", r: "\r" };

/** The `…properties.*` options. The sink takes those that it must act on itself, and the rest become headers. */
export class LoadProperties {
  private readonly values = new Map<string, string>();

  constructor(
    raw: RawOptions,
    private readonly prefix: string,
    private readonly log: Logger,
  ) {
    for (const [key, given] of Object.entries(raw)) {
      const [name, value] = [key.slice(prefix.length).toLowerCase(), String(given)];
      if (!/^[\w.-]+$/.test(name))
        this.refuse(name, "does not name an HTTP header", "Use letters, digits, _ and - only.");
      if (RESERVED.test(name)) this.refuse(name, "is a header that Millrace sets itself", "Remove it.");
      const isDelimiter = ROW_DELIMITERS.includes(name) && /^(\r\n|\r|\n)$/.test(value);
      if (/[\r\n]/.test(value) && !isDelimiter) this.refuse(name, "holds a line break", "Write it on one line.");
      this.values.set(name, value);
    }
  }

  peek(name: string): string | undefined {
    return this.values.get(name)?.trim();
  }

  take(name: string): string | undefined {
    const value = this.values.get(name);
    this.values.delete(name);
    return value;
  }

  /** Servers take only `true` in lower case, and read anything else as false. */
  flag(name: string): boolean | undefined {
    const word = this.peek(name)?.toLowerCase();
    if (word === undefined) return undefined;
    if (word !== "true" && word !== "false") this.refuse(name, "is neither true nor false", "Give one of the two.");
    this.values.set(name, word);
    return word === "true";
  }

  ignore(name: string, reason: string): void {
    if (this.take(name) !== undefined) this.log.info(`The option "${this.prefix}${name}" has no effect: ${reason}`);
  }

  refuse(name: string, what: string, remedy: string): never {
    const option = `${this.prefix}${name}`;
    throw new ConfigError("BAD_OPTION", { problem: `The option ${JSON.stringify(option)} ${what}.`, remedy, option });
  }

  /** Refuses a property that takes the label out of our hands, unless the guarantee was given up. */
  requireAtLeastOnce(name: string, atLeastOnce: boolean): void {
    if (atLeastOnce || !this.values.has(name)) return;
    const semantic = this.prefix.replace("properties.", "semantic");
    const what = "takes away the labels by which each row is stored exactly once";
    this.refuse(name, what, `Remove it, or accept duplicates by setting ${semantic} to at-least-once.`);
  }

  format(choices: readonly FormatName[]): FormatName | undefined {
    const given = this.take("format")?.trim().toLowerCase();
    // These change CSV values on the server, as the user asked, and would do nothing to JSON.
    const csvOnly = ["trim_space", "trim_double_quotes", "empty_field_as_null"].some((name) => this.flag(name));
    if (given === undefined) return csvOnly ? "csv" : undefined;
    const format = choices.find((choice) => choice === given);
    return format ?? this.refuse("format", "names no format that can be written", `Use one of ${choices.join(", ")}.`);
  }

  compression(name: string): Compression | undefined {
    const given = this.take(name)?.trim().toLowerCase();
    if (given === undefined || /^(|none|plain|no_compression)$/.test(given)) return undefined;
    if (/^(lz4|lz4_?frame)$/.test(given)) return "lz4";
    if (/^(gz|gzip)$/.test(given)) return "gzip";
    if (!/^(bz2|bzip2|zstd|deflate|lzop?|lz4_block|snappy_block)$/.test(given)) {
      this.refuse(name, "names no known compression", "Use gzip or lz4_frame.");
    }
    this.log.info(`The option "${this.prefix}${name}" asks for ${given}; gzip is sent in its place.`);
    return "gzip";
  }

  csv(rowDelimiterName: string): CsvDialect {
    const separator = this.separator("column_separator") ?? "\t";
    const rowDelimiter = this.separator(rowDelimiterName) ?? "\n";
    if (separator.includes(rowDelimiter) || rowDelimiter.startsWith(separator)) {
      this.refuse("column_separator", "cannot be told from the row delimiter", "Choose two that differ.");
    }
    return { separator, rowDelimiter };
  }

  /** Written as it is, with escapes such as `\t`, or in hex: `\x01`, `\x0D0A`, `\x01\x02`. */
  separator(name: string): string | undefined {
    const given = this.take(name);
    if (given === undefined) return undefined;
    const bytes = /^(\\x([\da-f]{2})+)+$/i.test(given)
      ? Buffer.from(given.replace(/\\x/gi, ""), "hex")
      : Buffer.from(given.replace(/\\([tnr\\])/g, (_, letter: string) => ESCAPES[letter] ?? letter));
    if (bytes.length === 0 || bytes.length > MAX_SEPARATOR_BYTES || !isUtf8(bytes) || bytes.includes(0)) {
      this.refuse(
        name,
        "is no separator",
        `Give 1 to ${MAX_SEPARATOR_BYTES} bytes of UTF-8 other than NUL, such as | or \\x01.`,
      );
    }
    return bytes.toString();
  }

  /** The `columns` property wins over the connector's own list, as it does in the connectors. */
  fields(option: string, list: string | undefined): FieldList | undefined {
    const own = this.take("columns");
    if (own !== undefined) return parseFieldList(`${this.prefix}columns`, own);
    return list === undefined ? undefined : parseFieldList(option, list);
  }

  /** Call it last. `encodedByUser` keeps the headers that say how the user's own JSON is read. */
  headers(encodedByUser: boolean): Record<string, string> {
    const kept = encodedByUser ? ["strip_outer_array", "hidden_columns"] : [];
    for (const name of LAYOUT.filter((name) => !kept.includes(name)))
      this.ignore(name, "Millrace lays out the body itself.");
    for (const name of ["jsonpaths", "json_root"].filter((name) => !encodedByUser && this.values.has(name))) {
      this.refuse(
        name,
        "would pick values by path, where Millrace matches them by name",
        "Select the fields in the query.",
      );
    }
    this.flag("strict_mode");
    for (const [name, value] of this.values) {
      if (/[^\P{Cc}\t]/u.test(value)) this.refuse(name, "holds a control character", "Remove it.");
    }
    return { strict_mode: "true", ...Object.fromEntries(this.values) };
  }
}

function parseFieldList(option: string, list: string): FieldList {
  const names: string[] = [];
  const assignments: { column: string; sql: string }[] = [];
  for (const entry of splitList(list)) {
    if (entry === "" || /[^\P{Cc}\t]/u.test(entry)) {
      const problem = `The option "${option}" has an entry that is empty, or holds a line break or control character.`;
      throw new ConfigError("BAD_OPTION", { problem, remedy: "Write it like: id,user,users=to_bitmap(user)", option });
    }
    const [, column] = /^(`(?:[^`]|``)+`|[^`=]+?)\s*=/.exec(entry) ?? [];
    if (column === undefined) names.push(unquote(entry));
    else assignments.push({ column: unquote(column), sql: entry });
  }
  return { option, names, assignments };
}

/** A separator as a header: as it is where that is safe, and otherwise in hex with `between` between its bytes. */
export function separatorHeader(separator: string, between: string): string {
  if (/^[^\s\\\p{Cc}]+$/u.test(separator)) return separator;
  return `\\x${Array.from(Buffer.from(separator), (byte) => byte.toString(16).padStart(2, "0")).join(between)}`;
}
