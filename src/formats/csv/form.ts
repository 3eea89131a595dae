import type { Fault } from "../../common/bad-record.js";
import { formatCount } from "../../common/units.js";
import { quoteText } from "../../sql/quote.js";
import { duckdbType, type Field, type Schema } from "../../sql/types.js";
import { BYTE_ORDER_MARK, type ByteText, fromByteText, toByteText } from "../byte-text.js";
import type { Layout } from "../format.js";
import type { CsvOptions } from "../options.js";
import { fromJson } from "../spool/extras.js";
import { PlainPattern } from "../spool/plain-pattern.js";
import type { Scanner, SpoolFacts, SpoolForm, SpoolSql, Step } from "../spool/syntax.js";
import { Misfit } from "../values/codec.js";
import { NEEDS_LOCALE, POINT_OR_THOUSAND } from "../values/numerals.js";
import type { Reading } from "../values/reading.js";
import type { Binding } from "./binding.js";
import { type CsvColumn, csvColumn, takesFractions } from "./columns.js";
import { type CsvLayout, dialectOf } from "./layout.js";
import { matchingDialect, type Nulls, OWN_DIALECT, type PlainField, plainRecord, type SpoolDialect } from "./plain.js";
import { type Cell, isBlank, type Split, Splitter, STRAY } from "./splitter.js";

const ABSENT = new Misfit("is absent: the header lacks its column, and every column is required");

/** A layout with what follows from it. */
export interface CsvFile {
  readonly layout: CsvLayout;
  readonly binding: Binding;
  readonly splitter: Splitter;
  /** For a record that is valid only with backslash escapes, in a file whose head showed none. */
  readonly backslashSplitter?: Splitter;
  /** It shows decimal commas, and no locale says what its points mean. */
  readonly doubtsPoints: boolean;
  /** Files with the same one can share a pattern. */
  readonly signature: string;
}

export function csvFile(layout: CsvLayout, binding: Binding, options: CsvOptions): CsvFile {
  const dialect = dialectOf(layout, options);
  const undecided = options.escape === undefined && !layout.backslashes;
  const doubtsPoints = layout.commas === true && options.locale === undefined;
  return {
    layout,
    doubtsPoints,
    binding,
    splitter: new Splitter(dialect, options.maxRecordBytes),
    backslashSplitter: undecided ? new Splitter({ ...dialect, escape: "\\" }, options.maxRecordBytes) : undefined,
    signature: JSON.stringify([dialect, binding, doubtsPoints, layout.header?.map((name) => name === "")]),
  };
}

interface Slot {
  readonly field: Field;
  readonly column: CsvColumn;
  /** Its place in the schema, and in the spool's lines. */
  readonly index: number;
  readonly place: number;
}

/** A spool's line has the first file's fields, and may go on with the columns that it lacks, the part and the extra. */
export class CsvForm implements SpoolForm {
  private readonly slots: readonly Slot[];
  private readonly width: number;
  private readonly fullWidth: number;
  private readonly nulls: Nulls;
  private readonly dialect: SpoolDialect;
  private readonly pattern: PlainPattern;
  private hasLongLines = false;

  constructor(
    private readonly first: CsvFile,
    private readonly fileOf: (layout: Layout) => CsvFile,
    schema: Schema,
    columns: Schema,
    private readonly options: CsvOptions,
    private readonly reading: Reading,
  ) {
    this.width = first.binding.columns.length;
    let places = this.width;
    this.slots = columns.map((field) => {
      const index = schema.indexOf(field);
      const place = first.binding.columns.indexOf(index);
      return { field, index, column: csvColumn(field, reading), place: place < 0 ? places++ : place };
    });
    this.fullWidth = places;
    this.nulls = { nullValue: toByteText(options.nullValue), emptyValue: toByteText(options.emptyValue) };
    const { dialect } = first.splitter;
    const matching = first.doubtsPoints
      ? undefined
      : matchingDialect(dialect, first.layout.padded ?? false, this.nulls);
    this.dialect = matching ?? OWN_DIALECT;
    const fields = first.binding.columns.map((_, place): PlainField => {
      const unnamed = first.binding.byName && first.layout.header?.[place] === "";
      const unread =
        unnamed && reading.settings.notes.expectsEveryField && place >= first.binding.least ? "empty" : "unread";
      return this.slots.find((slot) => slot.place === place)?.column ?? unread;
    });
    this.pattern = new PlainPattern(
      () => matching && plainRecord(fields, dialect, matching, dialect.multiLine && reading.habits.has("line-breaks")),
    );
  }

  suits(layout: Layout): boolean {
    return this.fileOf(layout).signature === this.first.signature;
  }

  scanner(layout: Layout): Scanner {
    const file = this.fileOf(layout);
    const own = this.suits(layout);
    const width = own ? this.width : this.fullWidth;
    const { pattern, reading } = this;
    const sources = this.slots.map((slot) => file.binding.columns.indexOf(slot.index));
    const lacksColumn = this.options.requireAllKeys && sources.includes(-1);
    return {
      get plain() {
        return own && !lacksColumn ? pattern.expression : undefined;
      },
      get plainSpansLines() {
        return reading.habits.has("line-breaks");
      },
      step: (text, at, final) => {
        const step = this.step(file, sources, width, text, at, final);
        if (own && step?.row !== undefined && step.fault === undefined) pattern.missed();
        return step;
      },
      line: (row, part, extra) => this.line(row, width, part, extra),
      looksCut: (tail) => {
        // After whole lines, an open quote is more likely a stray one.
        if (/[\r\n]$/.test(tail)) return false;
        const split = file.splitter.split(tail, 0, true);
        return (
          split?.fault === STRAY || (!split?.cells.every(isBlank) && (split?.cells.length ?? 0) < file.binding.least)
        );
      },
      endsWithLine: () => file.splitter.dialect.lineSep === undefined,
    };
  }

  read({ files, bufferBytes, extraType }: SpoolFacts): SpoolSql {
    const { sep, eol, nullWord, quotedNulls } = this.dialect;
    const types = Array.from({ length: this.hasLongLines ? this.fullWidth + 2 : this.width }, () => "VARCHAR");
    for (const { place, column } of this.slots) if (place < types.length) types[place] = column.carrier();
    const field = (place: number, type: string): string =>
      place < types.length ? `f${place}` : `CAST(NULL AS ${type})`;
    const nullWords = [...new Set(["", fromByteText(nullWord)])].map(quoteText).join(", ");
    return {
      // One thread and one buffer for each file: inside a file, DuckDB guesses where records start, and can be wrong.
      from: `read_csv(${files}, auto_detect = false, header = false, hive_partitioning = false,
        columns = {${types.map((type, place) => `f${place}: '${type}'`).join(", ")}},
        delim = ${quoteText(fromByteText(sep))}, new_line = '${JSON.stringify(eol).slice(1, -1)}', quote = '"', escape = '"',
        nullstr = [${nullWords}], allow_quoted_nulls = ${quotedNulls}, null_padding = ${this.hasLongLines},
        parallel = false, max_line_size = ${bufferBytes}, buffer_size = ${bufferBytes})`,
      values: this.slots.map(({ place, column, field: { type } }) =>
        place < types.length ? column.convert(`f${place}`) : field(place, duckdbType(type)),
      ),
      part: `CAST(${field(this.fullWidth, "VARCHAR")} AS INTEGER)`,
      extra: fromJson(field(this.fullWidth + 1, "VARCHAR"), extraType),
    };
  }

  private line(row: ByteText, width: number, part: number, extra: ByteText | undefined): ByteText {
    const { sep, eol } = this.dialect;
    // DuckDB would skip an empty line.
    const isShort = part === 0 && extra === undefined && row !== "";
    this.hasLongLines ||= !isShort || width > this.width;
    if (isShort) return row + eol;
    const padding = sep.repeat(this.fullWidth + 1 - (row === "" ? 1 : width));
    return `${row}${padding}${part}${extra === undefined ? "" : sep + quoted(extra)}${eol}`;
  }

  private step(
    file: CsvFile,
    sources: readonly number[],
    width: number,
    text: ByteText,
    at: number,
    final: boolean,
  ): Step | undefined {
    const start = text.startsWith(BYTE_ORDER_MARK, at) ? at + BYTE_ORDER_MARK.length : at;
    const split = splitRecord(file, text, start, final);
    if (split === undefined) return undefined;
    const { cells, end, next } = split;
    const spark = this.options.mode !== undefined;
    const isEmpty = cells.every(isBlank) && !cells.includes("") && (!spark || cells.length <= 1);
    if (isEmpty && !text.slice(start, end).includes(this.options.quote || "\n")) return { end, next };
    if (cells.length === 0) return { end, next };
    if (split.fault !== undefined && !spark) return { end, next, fault: { reason: split.fault }, broken: true };

    const row = new Array<ByteText>(width).fill("");
    for (const [slot, { field, column, place }] of this.slots.entries()) {
      const cell = cells[sources[slot] ?? -1];
      if (this.options.requireAllKeys && sources[slot] === -1) {
        this.reading.refuse(field.name, ABSENT);
      }
      if (file.doubtsPoints && takesFractions(field) && POINT_OR_THOUSAND.test(cell ?? "")) {
        this.reading.refuse(field.name, NEEDS_LOCALE);
      }
      const value = this.value(cell, column);
      if (value !== undefined) row[place] = quoted(value);
    }
    const line = row.join(this.dialect.sep);
    if (/[\r\n]/.test(line) || text.slice(start, end).includes("\n")) this.reading.habits.add("line-breaks");
    const misfit = this.reading.takeFault();
    return { end, next, row: line, fault: this.countFault(cells, file) ?? misfit };
  }

  private value(cell: Cell, column: CsvColumn): ByteText | undefined {
    const text = cell === "" ? this.nulls.emptyValue : cell;
    if (text === undefined || text === this.nulls.nullValue) return undefined;
    const blank = !column.isText && (this.options.mode === undefined ? isBlank(text) : text === "");
    return blank ? undefined : column.spool(text);
  }

  private countFault(cells: readonly Cell[], { binding, layout }: CsvFile): Fault | undefined {
    const { maxColumns, mode } = this.options;
    if (cells.length > maxColumns) return { reason: `the record has more than ${formatCount(maxColumns, "field")}` };
    const beyond = cells.findLastIndex((cell) => mode !== undefined || !isBlank(cell));
    if (beyond >= binding.least && beyond < binding.columns.length)
      this.reading.settings.notes.unknownField(`_c${beyond}`);
    if (cells.length >= binding.least && beyond < binding.columns.length) return undefined;
    const owner = binding.byName || layout.header?.length === binding.least ? "header" : "schema";
    return { reason: `the record has ${formatCount(cells.length, "field")} where the ${owner} has ${binding.least}` };
  }
}

function splitRecord(file: CsvFile, text: ByteText, at: number, final: boolean): Split | undefined {
  const split = file.splitter.split(text, at, final);
  if (split?.fault === undefined || !text.slice(at, split.end).includes("\\")) return split;
  const other = file.backslashSplitter?.split(text.slice(0, split.next), at, true);
  return other !== undefined && other.fault === undefined ? other : split;
}

function quoted(value: ByteText): ByteText {
  return `"${value.includes('"') ? value.replaceAll('"', '""') : value}"`;
}
