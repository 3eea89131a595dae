import type { RawOptions } from "../../common/options.js";
import type { Target } from "../../common/part.js";
import type { DeliveryPolicy } from "../../delivery/loader.js";
import type { Warehouse } from "../client/warehouse.js";
import type { SinkProvider } from "../sink.js";
import type { ColumnType } from "../table/column-type.js";
import type { TableName } from "../table/table.js";
import type { Body, FormatName } from "./body.js";
import type { TextRules } from "./row-format.js";
import type { WriteSettings } from "./settings.js";
import type { StreamLoader } from "./stream-loader.js";

/** All in which writing to StarRocks and writing to Doris differ. */
export interface Vendor {
  readonly warehouse: Warehouse;
  readonly loader: StreamLoader;
  readonly settings: WriteSettings;
  readonly policy: DeliveryPolicy;
  readonly text: TextRules;
  readonly ddl: DdlRules;
  readonly readsArrow: boolean;
  /** The field that is 1 for a row to delete. */
  readonly operationField: string;
  /**
   * The server ranks the deletes and upserts of a load alike, perhaps by a sequence column that only it knows, so all
   * must be sent. Otherwise it may apply them out of order, so a load holds one row of each key.
   */
  readonly ranksDeletes: boolean;
  /** Makes sinks for other tables. `options` are those of this one, by their full names. */
  readonly provider: SinkProvider;
  readonly options: RawOptions;
  /** The names of the options, in lower case, that hold for every table of the cluster. */
  readonly clusterOptions: readonly string[];
  /** Headers by which the server soon drops what a member of a group left prepared, unless the user set them. */
  readonly groupHeaders: Readonly<Record<string, string>>;
  /** The most that the server takes in one transaction. */
  maxBytes(format: FormatName): number;
  /** The headers that describe a body. */
  framing(body: Body): Record<string, string>;
  protocol(table: TableName, signal: AbortSignal): Promise<Target["protocol"]>;
}

export interface DdlRules {
  /** The name of a text, binary or datetime type in a new column. */
  typeName(kind: ColumnType["kind"], key: boolean): string | undefined;
  /** Between a struct field's name and its type. */
  readonly fieldSeparator: string;
  /** The model of a table with one row a key. */
  readonly keyModel: string;
  readonly keyProperties: Readonly<Record<string, string>>;
  readonly buckets: string;
}
