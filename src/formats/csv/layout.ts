import { type ByteText, fromByteText, toByteText } from "../byte-text.js";
import { HEAD_BYTES } from "../format.js";
import type { CsvOptions } from "../options.js";
import { LAYOUT_VERSION } from "../spool/syntax.js";
import type { ColumnNames } from "./binding.js";
import { type Dialect, isBlank, type Split, Splitter } from "./splitter.js";

/** What a file shows of itself. An option overrides it, also when the file is resumed or a record replayed. */
export type CsvLayout = {
  readonly version: number;
  readonly sep: string;
  readonly eol: string;
  readonly header?: readonly string[];
  /** Quotes are escaped by a backslash. */
  readonly backslashes?: boolean;
  /** A space follows each separator. */
  readonly padded?: boolean;
  /** Numbers have commas, so that `1.234` may be a thousand and more. */
  readonly commas?: boolean;
};

export interface CsvHead {
  readonly layout: CsvLayout;
  /** Where the data starts. */
  readonly length: number;
  /** The first line above the header, if any was skipped. */
  readonly title?: string;
}

export interface HeadContext {
  readonly options: CsvOptions;
  /** Undefined while the schema is being inferred. */
  readonly names?: ColumnNames;
  /** Whether a row would load under this header. */
  readonly loads?: (row: Split, layout: CsvLayout) => boolean;
}

const SEPARATORS = [",", ";", "\t", "|"];
const SAMPLE_ROWS = 30;
const SEP_LINE = /^"?sep=([^\r\n"]{1,4}?)"?[,;\t]*(?:\r\n?|\n)/i;

export function dialectOf(layout: CsvLayout, options: CsvOptions): Dialect {
  return {
    sep: toByteText(options.sep ?? options.delimiter ?? layout.sep),
    quote: options.quote,
    escape: options.escape ?? (layout.backslashes ? "\\" : options.quote),
    comment: options.comment ?? "",
    lineSep: options.lineSep && toByteText(options.lineSep),
    eol: layout.eol,
    multiLine: options.multiLine ?? true,
    trimStart: options.ignoreLeadingWhiteSpace ?? layout.padded ?? false,
    trimEnd: options.ignoreTrailingWhiteSpace,
  };
}

export function findHead(text: ByteText, final: boolean, context: HeadContext): CsvHead | undefined {
  const { options } = context;
  const sepLine = SEP_LINE.exec(text);
  const start = sepLine?.[0].length ?? 0;
  const given = options.sep ?? options.delimiter ?? (sepLine?.[1] && fromByteText(sepLine[1]));
  const readings: Sample[] = [];
  for (const sep of given === undefined ? SEPARATORS.filter((each) => each === "," || text.includes(each)) : [given]) {
    readings.push(sample(text, start, final, sep, context));
    if (readings.at(-1)?.score === PERFECT) break;
  }
  const best = readings.reduce((a, b) => (fitsBetter(b, a) ? b : a));
  const { rows, headerAt } = best;
  // Rows that are still to come could hold the header.
  if (!final && text.length < HEAD_BYTES / 2 && headerAt < 0 && rows.length === 0) return undefined;

  const header = rows[headerAt];
  if (header === undefined) return { layout: best.layout, length: start };
  const padded = header.cells.length > 1 && header.cells.slice(1).every((cell) => cell?.startsWith(" ") ?? true);
  const layout = {
    ...best.layout,
    ...(padded && header.cells[1] !== undefined && { padded }),
    header: namesIn(header),
  };
  return {
    layout,
    length: header.next,
    title: headerAt > 0 && rows[0] ? namesIn(rows[0]).join(" ").trim() : undefined,
  };
}

/** A file's first rows under one separator. */
interface Sample {
  readonly layout: CsvLayout;
  /** None is blank. */
  readonly rows: readonly Split[];
  readonly headerAt: number;
  readonly score: number;
}

const PERFECT = 3;

/** Split at its decimal commas, a file of semicolons is as regular, but only if its header is taken for a title. */
function fitsBetter(one: Sample, other: Sample): boolean {
  return one.score === other.score ? one.headerAt === 0 && other.headerAt > 0 : one.score > other.score;
}

function sample(text: ByteText, start: number, final: boolean, sep: string, context: HeadContext): Sample {
  const { options, names } = context;
  let layout: CsvLayout = { version: LAYOUT_VERSION, sep, eol: "\n" };
  if (options.escape === undefined && usesBackslashes(text, start, final, layout, options)) {
    layout = { ...layout, backslashes: true };
  }
  const rows = readRows(text, start, final, dialectOf(layout, options), SAMPLE_ROWS);
  const eol = rows[0] && text.slice(rows[0].end, rows[0].next);
  layout = { ...layout, eol: eol === "\r\n" || eol === "\r" ? eol : "\n" };

  const named = options.header === false ? -1 : namingRow(rows, layout, context);
  const headerAt = named < 0 && options.header === true ? firstFullRow(text, rows) : named;
  const widths = rows.slice(Math.max(0, headerAt)).map((row) => (row.fault === undefined ? row.cells.length : 0));
  const wanted = headerAt < 0 ? (names?.schema.length ?? widths[0]) : widths[0];
  const share = widths.filter((width) => width === wanted).length / Math.max(1, widths.length);
  // Another separator than the comma needs most rows on its side.
  const plausible = wanted === 1 ? sep === "," && names?.schema.length === 1 : sep === "," || share > 0.5;
  const score = named >= 0 && plausible ? 2 + share : named >= 0 ? 2 : plausible ? share : -0.5;
  return { layout, rows, headerAt, score: sep === "," ? Math.max(score, 0) : score };
}

export function readRows(text: ByteText, start: number, final: boolean, dialect: Dialect, most: number): Split[] {
  const splitter = new Splitter(dialect, HEAD_BYTES / 2);
  const rows: Split[] = [];
  for (let at = start; at < text.length && rows.length < most; ) {
    const row = splitter.split(text, at, final);
    if (row === undefined) break;
    if (!row.cells.every(isBlank)) rows.push(row);
    at = row.next;
  }
  return rows;
}

function usesBackslashes(
  text: ByteText,
  start: number,
  final: boolean,
  layout: CsvLayout,
  options: CsvOptions,
): boolean {
  if (options.quote === "" || !text.includes(`\\${options.quote}`)) return false;
  const faults = (backslashes: boolean): number =>
    readRows(text, start, final, dialectOf({ ...layout, backslashes }, options), Infinity).filter((row) => row.fault)
      .length;
  return faults(true) * 2 < faults(false);
}

function namesIn(row: Split): string[] {
  return row.cells.map((cell) =>
    fromByteText(cell ?? "")
      .trim()
      .replace(/^"(.*)"$/, "$1"),
  );
}

function filled(row: Split): number {
  return row.cells.filter((cell) => !isBlank(cell)).length;
}

/** The row that repeats the schema's names, provided that no row above it could be data. */
function namingRow(rows: readonly Split[], layout: CsvLayout, { names, loads, options }: HeadContext): number {
  if (names === undefined) return -1;
  const width = names.schema.length;
  const keepsSpaces = options.header === undefined && options.ignoreLeadingWhiteSpace === false;
  const isHeader = (row: Split, index: number): boolean => {
    if (keepsSpaces && row.cells.some((cell) => cell?.startsWith(" "))) return false;
    const matched = names.match(namesIn(row)).filter((column) => column >= 0).length;
    const promised = index === 0 && options.header === true && matched > 0 && filled(row) > 1;
    const namesAll = index === 0 && rows.every((each) => each.cells.length === matched);
    return promised || namesAll || (matched >= Math.min(2, width) && matched * 2 >= Math.min(width, filled(row)));
  };
  const [first] = rows;
  if (first === undefined) return -1;
  if (isHeader(first, 0)) return 0;
  if (first.cells.length === width && filled(first) * 2 > width && loads?.(first, layout)) return -1;
  const at = rows.findIndex(isHeader);
  const header = rows[at];
  if (header === undefined) return -1;
  const isTitle = (row: Split): boolean =>
    !loads?.(row, { ...layout, header: namesIn(header) }) ||
    (filled(row) * 2 <= filled(header) && !rows.slice(at + 1).some((data) => filled(data) <= filled(row)));
  const above = rows.slice(0, at);
  // One full row may hold labels. More are bad records, which must not vanish.
  return above.every(isTitle) && above.filter((row) => filled(row) >= filled(header)).length <= 1 ? at : -1;
}

/** Passes over titles: lines of one value that are narrower than the table, or set off from it by an empty line. */
function firstFullRow(text: ByteText, rows: readonly Split[]): number {
  const at = rows.findIndex((row) => filled(row) > 1);
  const [above, header] = [rows[at - 1], rows[at]];
  if (above === undefined || header === undefined) return rows.length === 0 ? -1 : 0;
  const setOff = /^[ \t,;|]*[\r\n]/.test(text.slice(above.next, header.end));
  const fitsTable = rows.slice(at).every((row) => row.cells.length === header.cells.length);
  return setOff || (fitsTable && above.cells.length < header.cells.length) ? at : 0;
}
