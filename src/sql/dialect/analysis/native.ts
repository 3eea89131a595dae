import { type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import { type Connection, SqlError } from "../../database.js";
import type { DataType, SimpleKind } from "../../types.js";
import { arrayType, decimalType, type Expr, mapType, nullOf, retyped } from "../expression.js";
import { refuse } from "../refusal.js";

export const NATIVE_PREFIX = "duckdb.";

/** These read or change the engine, not their arguments. */
const BARRED =
  /^(millrace_|pg_|current_(setting|quer)|getenv|getvariable|nextval|currval|write_log|sleep_ms|get_block_size|json_serialize_plan)/;

const KINDS = new Map<DuckDBTypeId, SimpleKind>([
  [DuckDBTypeId.SQLNULL, "void"],
  [DuckDBTypeId.BOOLEAN, "boolean"],
  [DuckDBTypeId.TINYINT, "tinyint"],
  [DuckDBTypeId.SMALLINT, "smallint"],
  [DuckDBTypeId.UTINYINT, "smallint"],
  [DuckDBTypeId.INTEGER, "int"],
  [DuckDBTypeId.USMALLINT, "int"],
  [DuckDBTypeId.BIGINT, "bigint"],
  [DuckDBTypeId.UINTEGER, "bigint"],
  [DuckDBTypeId.FLOAT, "float"],
  [DuckDBTypeId.DOUBLE, "double"],
  [DuckDBTypeId.BLOB, "binary"],
  [DuckDBTypeId.DATE, "date"],
  [DuckDBTypeId.TIMESTAMP, "timestamp"],
  [DuckDBTypeId.TIMESTAMP_TZ, "timestamp"],
]);

/** Ends a pass of the analysis, which cannot wait for DuckDB. The next pass knows the answer. */
export class UnknownNativeType extends Error {
  constructor(readonly probe: string) {
    super("The type of a DuckDB function is not known yet.");
  }
}

/** What DuckDB has said of calls to its own functions: a type, or why it takes none. */
export class NativeTypes {
  private readonly answers = new Map<string, DataType | string>();

  call(name: string, args: readonly Expr[]): Expr {
    if (!/^[a-z]\w*$/.test(name) || BARRED.test(name))
      refuse(`${NATIVE_PREFIX}${name} is not available.`, "Remove it.");
    const callOf = (values: readonly string[]): string => `"${name}"(${values.join(", ")})`;
    const probe = callOf(args.map(standIn));
    const answer = this.answers.get(probe);
    if (answer === undefined) throw new UnknownNativeType(probe);
    if (typeof answer === "string")
      refuse(`DuckDB refuses the call: ${answer}`, "Only its scalar functions can be called.");
    return { ...retyped(callOf(args.map(({ sql }) => sql)), answer), volatile: true };
  }

  async learn({ probe }: UnknownNativeType, connection: Connection): Promise<void> {
    // In WHERE, DuckDB takes neither an aggregate nor unnest.
    const answer = await connection.native.run(`SELECT ${probe} FROM range(0) WHERE ${probe} IS NULL`).then(
      (result) => sparkType(result.columnType(0)),
      (error) => new SqlError(error).reason,
    );
    this.answers.set(probe, answer);
  }
}

/** SQL that is the same in every pass. It is no constant NULL, with which a call would have no type of its own. */
function standIn({ sql, type, value }: Expr): string {
  return value === undefined || typeof value === "object" ? `CASE WHEN range = 0 THEN ${nullOf(type).sql} END` : sql;
}

/** What Spark has no type for becomes text. */
function sparkType(type: DuckDBType): DataType {
  switch (type.typeId) {
    case DuckDBTypeId.DECIMAL:
      return decimalType(type.width, type.scale);
    case DuckDBTypeId.UBIGINT:
      return decimalType(20, 0);
    case DuckDBTypeId.HUGEINT:
      return decimalType(38, 0);
    case DuckDBTypeId.INTERVAL:
      return { kind: "interval", fields: "" };
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
      return arrayType(sparkType(type.valueType));
    case DuckDBTypeId.MAP:
      return mapType(sparkType(type.keyType), sparkType(type.valueType));
    case DuckDBTypeId.STRUCT: {
      const fields = type.entryTypes.map((entry, index) => ({
        name: type.entryNames[index] || `col${index + 1}`,
        type: sparkType(entry),
      }));
      return { kind: "struct", fields };
    }
    default:
      return { kind: KINDS.get(type.typeId) ?? "string" };
  }
}
