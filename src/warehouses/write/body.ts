import type { ColumnType } from "../table/column-type.js";

export type FormatName = "csv" | "json" | "arrow";
export type Compression = "gzip" | "lz4";

/** Single bytes. */
export type Enclosure = { readonly enclose: string; readonly escape?: string };

/** What is needed to take a part's file apart into rows again. It is stored with the part. */
export type Body = {
  readonly format: FormatName;
  readonly rowDelimiter: string;
  readonly enclosure?: Enclosure;
  readonly compression?: Compression;
  /** For Arrow. */
  readonly fields?: readonly { readonly name: string; readonly type: ColumnType }[];
};
