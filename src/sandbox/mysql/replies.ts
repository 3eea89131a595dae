import { type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import type { Refusal } from "../refusal.js";
import { type Result, wireValue } from "../sql/results.js";
import { counted, integer, lengthCoded } from "./packets.js";

const [AUTOCOMMIT, MORE_RESULTS] = [0x2, 0x8];
const [UTF8, BINARY] = [33, 63];
const VAR_STRING = 253;

const COLUMN_TYPES: Partial<Record<DuckDBTypeId, number>> = {
  [DuckDBTypeId.BOOLEAN]: 1,
  [DuckDBTypeId.TINYINT]: 1,
  [DuckDBTypeId.SMALLINT]: 2,
  [DuckDBTypeId.INTEGER]: 3,
  [DuckDBTypeId.FLOAT]: 4,
  [DuckDBTypeId.DOUBLE]: 5,
  [DuckDBTypeId.BIGINT]: 8,
  [DuckDBTypeId.DATE]: 10,
  [DuckDBTypeId.TIMESTAMP]: 12,
  [DuckDBTypeId.DECIMAL]: 246,
  [DuckDBTypeId.BLOB]: 252,
};

/** MySQL's number and SQL state for a refusal's status. */
const ERRORS: Readonly<Record<string, readonly [number, string]>> = {
  LOGIN_FAILED: [1045, "28000"],
  NOT_AUTHORIZED: [1227, "42000"],
  NO_DATABASE: [1046, "3D000"],
  UNKNOWN_DATABASE: [1049, "42000"],
  DATABASE_EXISTS: [1007, "HY000"],
  UNKNOWN_TABLE: [1051, "42S02"],
  TABLE_EXISTS: [1050, "42S01"],
};

export function resultPackets(result: Result, hasMore = false): Buffer[] {
  const status = integer(2, AUTOCOMMIT | (hasMore ? MORE_RESULTS : 0));
  if (typeof result === "number")
    return [Buffer.concat([integer(1, 0), lengthCoded(result), integer(1, 0), status, integer(2, 0)])];
  const { names, types, rows } = result;
  const end = Buffer.concat([integer(1, 0xfe), integer(2, 0), status]);
  return [
    lengthCoded(names.length),
    ...types.map((type, at) => columnPacket(names[at] ?? "", type)),
    end,
    ...rows.map((row) => Buffer.concat(types.map((type, at) => counted(wireValue(row[at] ?? null, type))))),
    end,
  ];
}

function columnPacket(name: string, type: DuckDBType): Buffer {
  const characters = type.typeId === DuckDBTypeId.BLOB ? BINARY : UTF8;
  const decimals = type.typeId === DuckDBTypeId.DECIMAL ? type.scale : type.typeId === DuckDBTypeId.TIMESTAMP ? 6 : 0;
  return Buffer.concat([
    ...["def", "", "", "", name, name].map(counted),
    ...[integer(1, 12), integer(2, characters), integer(4, 255), integer(1, COLUMN_TYPES[type.typeId] ?? VAR_STRING)],
    ...[integer(2, 0), integer(1, decimals), integer(2, 0)],
  ]);
}

export function errorPacket({ status, message }: Refusal): Buffer {
  const [number, state] = ERRORS[status] ?? [1064, "HY000"];
  return Buffer.concat([integer(1, 0xff), integer(2, number), Buffer.from(`#${state}${message}`)]);
}
