import type { ByteText } from "../byte-text.js";

/** Why a value does not fit its type. */
export class Misfit {
  constructor(readonly reason: string) {}
}

/**
 * A form of value that is slower to check or to read. A scan allows for it only once a record has shown it, and from
 * then on such records count as plain.
 */
export type Habit = "offsets" | "epochs" | `rounding ${string}` | "decimal-commas" | "line-breaks";
export type Habits = Set<Habit>;

/** How the values of one scalar type get from text into DuckDB. */
export interface Codec {
  /** A regular expression for text that DuckDB reads as `fromText` would. It matches no text in two ways. */
  textPattern(habits: Habits): string | undefined;
  /** The same for a JSON value without quotes. */
  barePattern(habits: Habits): string | undefined;
  /** The value as it is spelled in a spool. */
  fromText(text: ByteText, habits: Habits): ByteText | Misfit;
  /** The same for a JSON number, `true` or `false`. */
  fromBare(token: string, habits: Habits): ByteText | Misfit;
  /** The type that DuckDB's reader is asked for. */
  carrier(habits: Habits): string;
  /** SQL for the column's value, given the carrier's. */
  convert(sql: string, habits: Habits): string;
}

/** What the options say about values. */
export interface ValueRules {
  readonly syntax: "csv" | "json";
  /** A `mode` was named, so values are judged as Spark does. */
  readonly spark: boolean;
  readonly timeZone: string;
  readonly locale?: string;
  readonly dateFormat?: string;
  readonly timestampFormat?: string;
  readonly timestampNTZFormat?: string;
  /** Words for NaN and the infinities, with their spellings in a spool. */
  readonly nonFinite: ReadonlyMap<ByteText, string>;
  /** Says a thing once. */
  readonly warn: (message: string) => void;
}
