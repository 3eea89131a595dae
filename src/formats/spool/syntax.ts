import type { Fault } from "../../common/bad-record.js";
import type { Schema } from "../../sql/types.js";
import type { ByteText } from "../byte-text.js";
import type { Layout } from "../format.js";

/**
 * How bytes become rows. DuckDB's readers are fast and lenient, so they only ever see a *spool*: a file of records
 * that are known to read rightly. A regular expression finds the *plain* records, which are copied to it as they are.
 * JavaScript reads each of the others, and either spells it plainly or finds it bad.
 */
export interface Syntax {
  /** The layout, and the length of what comes before the data. Undefined until more of the head is there. */
  layout(head: ByteText, final: boolean, name: string): { layout: Layout; length: number } | undefined;
  /** Undefined where each message has a head of its own. */
  readonly messageLayout: Layout | undefined;
  /** A line feed ends no record, and would be part of one. */
  readonly hasOwnLineEnd?: boolean;
  /** A spool's form, chosen so that records of this layout can be plain. */
  form(layout: Layout, columns: Schema): SpoolForm;
}

export const LAYOUT_VERSION = 1;

export interface SpoolForm {
  /** Records of this layout can be plain. Those of any other are still read. */
  suits(layout: Layout): boolean;
  scanner(layout: Layout): Scanner;
  /** Called once all is spooled. */
  read(spool: SpoolFacts): SpoolSql;
}

export interface SpoolFacts {
  /** A list of its files, as SQL. */
  readonly files: string;
  /** More than any of them holds. */
  readonly bufferBytes: number;
  /** The DuckDB type of the rows' `extra`. */
  readonly extraType: string;
}

export interface SpoolSql {
  readonly from: string;
  /** One for each column. */
  readonly values: readonly string[];
  /** What `Scanner.line` was given; NULL for 0 and undefined. */
  readonly part: string;
  readonly extra: string;
}

export interface Scanner {
  /** Sticky, and matches one plain record with its line end. It may change after each `step`. */
  readonly plain: RegExp | undefined;
  readonly plainSpansLines?: boolean;
  /** Reads what stands at `at`. Undefined when that takes more text, which it never does if `final`. Unless final, the text does not end in CR. */
  step(text: ByteText, at: number, final: boolean, within: string | undefined): Step | undefined;
  /** A spool's line for a row or a plain record. `part` numbers the constants, and `extra` is a JSON object. */
  line(row: ByteText, part: number, extra: ByteText | undefined): ByteText;
  /** Whether the text after the last whole record is plainly not all that there will be. */
  looksCut(tail: ByteText, within: string | undefined): boolean;
  /** Whether an unfinished record that starts here is sure to end with its line. */
  endsWithLine(text: ByteText, at: number, within: string | undefined): boolean;
}

/** With neither `row` nor `fault`, the step passed over something that is no record. */
export interface Step {
  /** Where the record ends. It starts where the step did. */
  readonly end: number;
  readonly next: number;
  /** Beside a fault, the values that could be read. */
  readonly row?: ByteText;
  readonly fault?: Fault;
  /** The fault is one of syntax. */
  readonly broken?: boolean;
  /** What the next step is inside of. */
  readonly within?: string;
}
