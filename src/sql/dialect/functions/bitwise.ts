import { bitsOf, wrapInteger } from "../../numbers.js";
import { isIntegral } from "../../types.js";
import type { FunctionDefinition, ScalarFunction } from "../definition.js";
import { BIGINT, INT, TINYINT } from "../expression.js";
import { compute, fail, scalar, simple, wrongType } from "./define.js";

const BITMAP_BITS = 32_768;

/** `body` shifts a HUGEINT; Java keeps the low bits of the result, and of the distance. */
function shift(name: string, body: (signed: string, unsigned: string, distance: string) => string): ScalarFunction {
  return scalar(name, "n, distance", (call, value, distance) => {
    const [type, width] = value.type.kind === "bigint" ? [BIGINT, 64n] : [INT, 32n];
    const mask = 2n ** width - 1n;
    return compute([call.coerce(value, type), call.coerce(distance, INT)], type, (n, by) => {
      const shifted = body(`CAST(${n} AS HUGEINT)`, `(CAST(${n} AS HUGEINT) & ${mask})`, `(${by} & ${width - 1n})`);
      return wrapInteger(`(${shifted})`, type);
    });
  });
}

export const BITWISE: readonly FunctionDefinition[] = [
  shift("shiftleft", (signed, _, distance) => `${signed} * (CAST(1 AS HUGEINT) << ${distance})`),
  shift("shiftright", (signed, _, distance) => `${signed} >> ${distance}`),
  shift("shiftrightunsigned", (_, unsigned, distance) => `${unsigned} >> ${distance}`),
  scalar("bit_count", "n", (call, value) => {
    if (!isIntegral(value.type) && value.type.kind !== "boolean" && value.type.kind !== "void")
      wrongType(call, value, "an integer");
    return compute([value], INT, (n) => `bit_count(CAST(${n} AS BIGINT))`);
  }),
  scalar("bit_get getbit", "n, position", (call, value, position) => {
    const width = bitsOf(value.type.kind === "void" ? INT : value.type) || wrongType(call, value, "an integer");
    const outside = fail(`The position of a bit must be from 0 to ${width - 1}.`);
    return compute([value, call.coerce(position, INT)], TINYINT, (n, at) => {
      return `CASE WHEN ${n} IS NOT NULL AND ${at} NOT BETWEEN 0 AND ${width - 1} THEN ${outside} ELSE (${n} >> ${at}) & 1 END`;
    });
  }),
  simple(
    "bitmap_bit_position",
    "n",
    [[BIGINT], BIGINT],
    (n) => `if(${n} > 0, (${n} - 1) % ${BITMAP_BITS}, -(${n} % ${BITMAP_BITS}))`,
  ),
  simple(
    "bitmap_bucket_number",
    "n",
    [[BIGINT], BIGINT],
    (n) => `if(${n} > 0, 1 + (${n} - 1) // ${BITMAP_BITS}, ${n} // ${BITMAP_BITS})`,
  ),
];
