import type { Column } from "../storage/catalog.js";

/** A field of the body, and the column that it fills if it fills one directly. */
export interface SourceField {
  readonly name: string;
  readonly column: Column | undefined;
}

/** One row of a body, as text. */
export interface SourceRecord {
  /** For the error log. */
  readonly raw: string;
  readonly fields: readonly (string | null)[];
  /** Why the row is filtered before any value is looked at. */
  readonly problem?: string;
}

/** A request's headers, by lower-case name. Blank ones are absent. */
export type Headers = Readonly<Record<string, string | undefined>>;

export const isOn = (value: string | undefined): boolean => value?.toLowerCase() === "true";
