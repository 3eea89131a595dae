import * as driver from "@duckdb/node-api";
import type { DataType } from "../types.js";

const SIMPLE_TYPES = {
  void: driver.INTEGER,
  boolean: driver.BOOLEAN,
  tinyint: driver.TINYINT,
  smallint: driver.SMALLINT,
  int: driver.INTEGER,
  bigint: driver.BIGINT,
  float: driver.FLOAT,
  double: driver.DOUBLE,
  string: driver.VARCHAR,
  binary: driver.BLOB,
  date: driver.DATE,
  timestamp: driver.TIMESTAMP,
  timestamp_ntz: driver.TIMESTAMP,
  interval: driver.INTERVAL,
} as const;

/** What `duckdbType` says in SQL, as the driver's own object. */
export function driverType(type: DataType): driver.DuckDBType {
  switch (type.kind) {
    case "decimal":
      return driver.DECIMAL(type.precision, type.scale);
    case "array":
      return driver.LIST(driverType(type.element));
    case "map":
      return driver.MAP(driverType(type.key), driverType(type.value));
    case "struct":
      return driver.STRUCT(Object.fromEntries(type.fields.map((field) => [field.name, driverType(field.type)])));
    default:
      return SIMPLE_TYPES[type.kind];
  }
}
