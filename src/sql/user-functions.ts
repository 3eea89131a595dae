import { ANY, DuckDBScalarFunction, type DuckDBValue } from "@duckdb/node-api";
import { describeError } from "../common/errors.js";
import type { Database } from "./database.js";
import type { UserFunction } from "./dialect/query.js";
import type { TimeZone } from "./time-zone.js";
import type { DataType } from "./types.js";
import { driverType } from "./values/driver-type.js";
import { fromJs, ValueMisfit } from "./values/from-js.js";
import { toJs, type Value } from "./values/to-js.js";

export interface ScalarFunction {
  readonly name: string;
  readonly call: (...values: Value[]) => unknown;
  readonly result: DataType;
  /** For a result that is a timestamp without an offset. */
  readonly zone: TimeZone;
}

let registered = 0;

/** Makes a JavaScript function callable from the SQL of every connection, on arguments of any types. */
export function registerFunction(database: Database, scalar: ScalarFunction): UserFunction {
  const { name, result } = scalar;
  const duckdbName = `millrace_user_${registered++}`;
  // DuckDB's types do not tell all of Spark's apart, so the first argument of a call picks its signature.
  const signatures: string[] = [];
  database.registry.registerScalarFunction(
    DuckDBScalarFunction.create({
      name: duckdbName,
      varArgsType: ANY,
      returnType: driverType(result),
      specialHandling: true,
      volatile: true,
      mainFunction(_info, input, output) {
        const rows = input.getRows();
        const types: DataType[] = JSON.parse(signatures[Number(rows[0]?.[0])] ?? "[]");
        for (const [index, row] of rows.entries()) {
          output.setItem(
            index,
            callOn(
              types.map((type, place) => toJs(row[place + 1] ?? null, type)),
              scalar,
            ),
          );
        }
        output.flush();
      },
    }),
  );
  return {
    name,
    result,
    sqlOf(args) {
      const signature = JSON.stringify(args.map((argument) => argument.type));
      if (!signatures.includes(signature)) signatures.push(signature);
      return `${duckdbName}(${[signatures.indexOf(signature), ...args.map((argument) => argument.sql)].join(", ")})`;
    },
  };
}

function callOn(values: Value[], { name, call, result, zone }: ScalarFunction): DuckDBValue {
  let returned: unknown;
  try {
    returned = call(...values);
  } catch (error) {
    throw new Error(`${name} threw: ${describeError(error)}`);
  }
  if (returned instanceof Promise) {
    returned.catch(() => {});
    throw new Error(`${name} returned a promise, which SQL cannot wait for; use map for that`);
  }
  try {
    return fromJs(returned, result, zone, name);
  } catch (error) {
    throw error instanceof ValueMisfit ? new Error(`the result of ${name} ${error.reason}`) : error;
  }
}
