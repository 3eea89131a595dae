import type {
  DuckDBBlobValue,
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBListValue,
  DuckDBMapValue,
  DuckDBStructValue,
  DuckDBTimestampValue,
  DuckDBValue,
} from "@duckdb/node-api";
import * as arrow from "@uwdata/flechette";
import { ConfigError } from "../../common/errors.js";
import type { DataType } from "../../sql/types.js";
import type { Environment } from "../environment.js";
import type { Plan } from "../plan.js";
import { readPaged } from "./read.js";

interface Codec {
  readonly type: arrow.DataType;
  /** The same layout, in a type that the library fills without losing digits. */
  readonly builtAs: arrow.DataType;
  readonly convert: (value: DuckDBValue) => unknown;
}

const PLAIN = {
  void: arrow.nullType,
  boolean: arrow.bool,
  tinyint: arrow.int8,
  smallint: arrow.int16,
  int: arrow.int32,
  bigint: arrow.int64,
  float: arrow.float32,
  double: arrow.float64,
  string: arrow.utf8,
};

/** A batch query's rows as complete Arrow IPC streams of one record batch each. */
export async function* readArrowBatches(
  plan: Plan,
  environment: Environment,
  signal: AbortSignal,
): AsyncIterable<Uint8Array> {
  for await (const { page, schema } of readPaged(plan, environment, signal, ({ sql }) => sql)) {
    const codecs = schema.map(({ name, type }) => ({ name, ...codecOf(type) }));
    const fields = codecs.map(({ name, type }) => arrow.field(name, type));
    const columns = codecs.map(({ builtAs, convert }, index) =>
      arrow.columnFromArray(
        page.map((row) => convert(row[index] ?? null)),
        builtAs,
      ),
    );
    yield arrow.tableToIPC(new arrow.Table({ version: arrow.Version.V5, fields }, columns), { format: "stream" }) ??
      new Uint8Array();
  }
}

function codec(type: arrow.DataType, convert: Codec["convert"], builtAs = type): Codec {
  return { type, builtAs, convert: (value) => (value === null ? null : convert(value)) };
}

function codecOf(type: DataType): Codec {
  switch (type.kind) {
    case "binary":
      return codec(arrow.binary(), (value) => (value as DuckDBBlobValue).bytes);
    case "decimal":
      return codec(arrow.decimal(type.precision, type.scale, 128), (value) => (value as DuckDBDecimalValue).value);
    case "date":
      return codec(arrow.dateDay(), (value) => (value as DuckDBDateValue).days, arrow.int32());
    case "timestamp":
    case "timestamp_ntz": {
      const zoned = arrow.timestamp(arrow.TimeUnit.MICROSECOND, type.kind === "timestamp" ? "UTC" : null);
      return codec(zoned, (value) => (value as DuckDBTimestampValue).micros, arrow.int64());
    }
    case "array": {
      const item = codecOf(type.element);
      return codec(
        arrow.list(arrow.field("element", item.type)),
        (list) => (list as DuckDBListValue).items.map(item.convert),
        arrow.list(item.builtAs),
      );
    }
    case "map": {
      const [key, value] = [codecOf(type.key), codecOf(type.value)];
      return codec(
        arrow.map(arrow.field("key", key.type, false), arrow.field("value", value.type)),
        (map) => (map as DuckDBMapValue).entries.map((entry) => [key.convert(entry.key), value.convert(entry.value)]),
        arrow.map(key.builtAs, value.builtAs),
      );
    }
    case "struct": {
      const members = type.fields.map(({ name, type }, index) => ({ name, held: `f${index}`, ...codecOf(type) }));
      return codec(
        arrow.struct(members.map(({ name, type }) => arrow.field(name, type))),
        (struct) =>
          Object.fromEntries(
            members.map(({ name, held, convert }) => [
              held,
              convert((struct as DuckDBStructValue).entries[name] ?? null),
            ]),
          ),
        arrow.struct(members.map(({ held, builtAs }) => arrow.field(held, builtAs))),
      );
    }
    case "interval":
      throw new ConfigError("BAD_SQL", {
        problem: "An INTERVAL column cannot be given as Arrow.",
        remedy: "Cast it to a number or to STRING.",
      });
    default:
      return codec(PLAIN[type.kind](), (value) => value);
  }
}
