import { quoteText } from "../../sql/quote.js";
import { type ColumnType, isNested, leavesOf } from "../table/column-type.js";
import type { Body, Enclosure } from "./body.js";
import type { Check } from "./scalar-conversion.js";
import {
  checkLeaves,
  enclosed,
  jsonString,
  leavesAsText,
  type NestedStyle,
  nestedText,
  scalarText,
} from "./value-text.js";

/** How one warehouse reads text. */
export interface TextRules {
  /** Arrays, maps and structs in a CSV field. */
  readonly nested: NestedStyle;
  /** The characters that this text cannot hold in a nested string. */
  readonly lostInNested: readonly string[];
  readonly readsStructFromCsv: boolean;
  /** Every JSON value is read as a string and then cast, as a CSV field would be. */
  readonly castsJsonAsText: boolean;
  /** A byte-order mark at the start of a body, and a carriage return at the end of a line, are dropped. */
  readonly trimsLines: boolean;
}

export interface CsvDialect {
  readonly separator: string;
  readonly rowDelimiter: string;
  readonly enclosure?: Enclosure;
}

/** A field of a row, as SQL. */
export interface Cell {
  readonly name: string;
  readonly type: ColumnType;
  readonly value: string;
  /** Holds what `RowFormat.text` gave. */
  readonly text: string;
}

export interface RowFormat {
  readonly body: Body;
  /** NULL for a NULL value. */
  text(value: string, type: ColumnType): string;
  /** What the format cannot carry. */
  checks(cell: Cell, cells: readonly Cell[]): Check[];
  /** The expressions that make a line, when joined by `separator` with `\N` for NULL. */
  line(cells: readonly Cell[]): string[];
  /** One byte. */
  readonly separator: string;
}

export const NULL_MARKER = "\\N";
const CANNOT_CARRY = "cannot carry";
/** Every character of a number, boolean, date or time, and of the marker for NULL. */
const PLAIN_CHARACTERS = /[\w+\-.: \\]/;

/** Whether another format might take the value that gave this reason. */
export function isFormatFault(reason: string): boolean {
  return reason.includes(CANNOT_CARRY);
}

function uncarried(format: string, fails: string, what: string, other: string): Check {
  return { fails, reason: `${format} ${CANNOT_CARRY} ${what}; the ${other} format can` };
}

function fieldText(value: string, type: ColumnType, rules: TextRules): string {
  return isNested(type) ? nestedText(value, type, rules.nested) : scalarText(value, type);
}

function nestedChecks(format: string, { value, type }: Cell, rules: TextRules): Check[] {
  if (!isNested(type)) return [];
  const other = rules.castsJsonAsText ? "arrow" : "json";
  const unreadable =
    leavesOf(type).some(({ kind }) => kind === "json") || (!rules.readsStructFromCsv && holdsStruct(type));
  if (unreadable) return [uncarried(format, `${value} IS NOT NULL`, "a value of this type", other)];
  const holdsLost = (leaf: string): string =>
    rules.lostInNested.map((lost) => `contains(${leaf}, ${quoteText(lost)})`).join(" OR ");
  return checkLeaves(value, type, (leaf, { kind }) =>
    kind === "text" && rules.lostInNested.length > 0
      ? [uncarried(format, holdsLost(leaf), `${rules.lostInNested.join(" or ")} in a nested string`, other)]
      : [],
  );
}

function holdsStruct(type: ColumnType): boolean {
  if (type.kind === "array") return holdsStruct(type.element);
  return type.kind === "map" ? holdsStruct(type.value) : type.kind === "struct";
}

export function csvFormat(dialect: CsvDialect, rules: TextRules): RowFormat {
  const { separator, rowDelimiter, enclosure } = dialect;
  const oneByte = Buffer.byteLength(separator) === 1 && separator > "\0" && !/[\\N\r\n]/.test(separator);
  const joined = (cells: readonly Cell[]): string =>
    `concat_ws(${quoteText(separator)}, ${cells.map(sent).join(", ")})`;
  return {
    body: { format: "csv", rowDelimiter, enclosure },
    separator: oneByte ? separator : "\t",
    text: (value, type) =>
      enclosure ? enclose(fieldText(value, type, rules), enclosure) : fieldText(value, type, rules),
    line: (cells) => (oneByte ? cells.map(({ text }) => text) : [joined(cells)]),
    checks: (cell, cells) => {
      const checks = enclosure ? enclosedChecks(cell, enclosure) : bareChecks(cell, cells, dialect, rules);
      // The end of one field, a separator and the start of the next can spell the row delimiter.
      if (!enclosure && cell === cells.at(-1) && [...separator].some((character) => rowDelimiter.includes(character))) {
        checks.push([endsEarly(joined(cells), rowDelimiter), "a row that holds the row delimiter"]);
      }
      return [
        ...nestedChecks("CSV", cell, rules),
        ...checks.map(([fails, what]) => uncarried("CSV", fails, what, "json")),
      ];
    },
  };
}

type CsvCheck = readonly [fails: string, what: string];

function sent({ text }: Cell): string {
  return `coalesce(${text}, ${quoteText(NULL_MARKER)})`;
}

/** With `||` as the delimiter, `a|` ends early too. */
function endsEarly(text: string, delimiter: string): string {
  const quoted = quoteText(delimiter);
  return delimiter.length === 1
    ? `contains(${text}, ${quoted})`
    : `instr(${text} || ${quoted}, ${quoted}) <= length(${text})`;
}

function bareChecks(cell: Cell, cells: readonly Cell[], dialect: CsvDialect, rules: TextRules): CsvCheck[] {
  const { text, type } = cell;
  const free = type.kind === "text" || type.kind === "json" || isNested(type);
  const checks: CsvCheck[] = [];
  for (const [delimiter, name] of [
    [dialect.separator, "column separator"],
    [dialect.rowDelimiter, "row delimiter"],
  ] as const) {
    const plain = PLAIN_CHARACTERS.test(delimiter);
    if (free || plain) checks.push([endsEarly(plain ? sent(cell) : text, delimiter), `a value that holds the ${name}`]);
  }
  if (cells.length === 1 && (free || type.kind === "binary"))
    checks.push([`${text} = ''`, "a row of one empty string"]);
  if (!free) return checks;
  checks.push([`${text} = ${quoteText(NULL_MARKER)}`, `the text ${NULL_MARKER}`]);
  if (rules.trimsLines && cell === cells[0])
    checks.push([`starts_with(${text}, chr(65279))`, "a byte-order mark at the start of a row"]);
  if (rules.trimsLines && cell === cells.at(-1) && dialect.rowDelimiter === "\n") {
    checks.push([`ends_with(${text}, chr(13))`, "a carriage return at the end of a row"]);
  }
  return checks;
}

function enclose(text: string, { enclose, escape: escaper }: Enclosure): string {
  const mark = quoteText(enclose);
  if (escaper === undefined) return `(${mark} || ${text} || ${mark})`;
  // Escaping the backslash keeps the text `\N` from being NULL.
  const escaped = [...new Set([escaper, enclose, "\\"])].reduce(
    (inner, special) => `replace(${inner}, ${quoteText(special)}, ${quoteText(escaper + special)})`,
    text,
  );
  return `(${mark} || ${escaped} || ${mark})`;
}

function enclosedChecks({ text }: Cell, { enclose, escape: escaper }: Enclosure): CsvCheck[] {
  if (escaper !== undefined) return [];
  return [
    [`contains(${text}[2:-2], ${quoteText(enclose)})`, "the enclose character without an escape character"],
    [`${text} = ${quoteText(enclose + NULL_MARKER + enclose)}`, `the text ${NULL_MARKER} without an escape character`],
  ];
}

const JSON_STYLE: NestedStyle = { quote: jsonString, quotesKeys: true, quotesLongNumbers: true };

export function jsonFormat(rules: TextRules): RowFormat {
  const asString = (type: ColumnType): boolean => rules.castsJsonAsText && (isNested(type) || type.kind === "json");
  const isJsonNull = (leaf: string, { kind }: ColumnType): Check[] =>
    kind === "json"
      ? [uncarried("JSON", String.raw`regexp_full_match(${leaf}, '\s*null\s*')`, "JSON's own null", "csv")]
      : [];
  return {
    ...objectLines("json"),
    text: (value, type) =>
      asString(type) ? jsonString(fieldText(value, type, rules)) : nestedText(value, type, JSON_STYLE),
    checks: (cell) =>
      rules.castsJsonAsText ? nestedChecks("JSON", cell, rules) : checkLeaves(cell.value, cell.type, isJsonNull),
  };
}

/** DuckDB writes no Arrow, so rows pass through JSON in which every scalar is a string. */
export function arrowFormat(fields: NonNullable<Body["fields"]>): RowFormat {
  const lines = objectLines("arrow");
  return {
    ...lines,
    body: { ...lines.body, fields },
    text: (value, type) =>
      isNested(type) || type.kind === "text" || type.kind === "json"
        ? jsonString(leavesAsText(value, type))
        : enclosed(scalarText(value, type)),
    checks: () => [],
  };
}

function objectLines(format: Body["format"]): Pick<RowFormat, "body" | "separator" | "line"> {
  const member = ({ name, text }: Cell, index: number): string =>
    `${quoteText(`${index === 0 ? "{" : ","}${JSON.stringify(name)}:`)}, coalesce(${text}, 'null')`;
  return {
    body: { format, rowDelimiter: "\n" },
    separator: "\t",
    line: (cells) => [`concat(${cells.map(member).join(", ")}, '}')`],
  };
}
