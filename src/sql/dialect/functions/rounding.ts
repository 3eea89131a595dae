import { bitsOf, formatDecimal, readDecimal } from "../../numbers.js";
import { scripted } from "../../scripted.js";
import { type DataType, duckdbType, isIntegral } from "../../types.js";
import { asDecimal, boundedDecimal, type DecimalType, isFloating, isNumeric } from "../coercion.js";
import type { Call } from "../definition.js";
import { BIGINT, DOUBLE, type Expr, nullOf, retyped } from "../expression.js";
import { refuse } from "../refusal.js";
import { asText, compute, constantInteger } from "./define.js";
import { type Rounding, rescale } from "./digits.js";

const MAX_SCALE = 400;

const roundExactly = scripted("round", (text, scale, rounding, bits) => {
  const digits = readDecimal(text);
  if (digits === undefined) return text;
  const rounded = formatDecimal(
    rescale(rescale(digits, Number(scale), rounding as Rounding), Math.max(Number(scale), 0), "round"),
  );
  return bits === "0" ? rounded : BigInt.asIntN(Number(bits), BigInt(rounded));
});

function exactly(sql: string, scale: number, rounding: Rounding, type: DataType): string {
  return `CAST(${roundExactly(asText(sql), `'${scale}'`, `'${rounding}'`, `'${bitsOf(type)}'`)} AS ${duckdbType(type)})`;
}

/** A number as it is; anything else as Spark casts it. */
export function asNumber(call: Call, value: Expr): Expr {
  return isNumeric(value.type) ? value : call.coerce(value, DOUBLE);
}

function scaleOf(call: Call, scale: Expr | undefined): number | null {
  const places = scale === undefined ? 0 : constantInteger(call, scale, "scale");
  if (Math.abs(places ?? 0) > MAX_SCALE)
    refuse(`The scale of ${call.name} is too large.`, `Keep it within ±${MAX_SCALE}.`);
  return places;
}

export function roundToNearest(call: Call, rounding: "round" | "bround", input: Expr, scale?: Expr): Expr {
  const value = asNumber(call, input);
  const { type } = value;
  const places = scaleOf(call, scale);
  if (places === null) return nullOf(type.kind === "decimal" ? roundedType(type, 0) : type);
  if (type.kind === "decimal") return roundDecimal(value, type, places, rounding);
  if (isFloating(type)) return compute([call.cast(value, DOUBLE)], type, (x) => roundDouble(x, places, rounding));
  return places >= 0 ? retyped(value.sql, type) : retyped(exactly(value.sql, places, rounding, type), type);
}

/** Spark rounds the digits that a double prints, so 1.005 goes up although it is stored as a little less. */
export function roundDouble(x: string, places: number, rounding: "round" | "bround"): string {
  const slow = exactly(x, places, rounding, DOUBLE);
  if (places < 0 || places > 14) return slow;
  const below = `floor(abs(${x}) * 1e${places})`;
  const half = `(${below} + 0.5e0) / 1e${places}`;
  const up =
    rounding === "round" ? `abs(${x}) >= ${half}` : `abs(${x}) > ${half} OR abs(${x}) = ${half} AND ${below} % 2 = 1`;
  return `CASE WHEN abs(${x}) < 1e${14 - places} THEN sign(${x}) * (${below} + CAST(${up} AS INTEGER)) / 1e${places} + 0e0 ELSE ${slow} END`;
}

function roundedType({ precision, scale }: DecimalType, places: number): DataType {
  const whole = precision - scale + 1;
  if (places < 0) return boundedDecimal(Math.max(whole, 1 - places), 0);
  return boundedDecimal(whole + Math.min(scale, places), Math.min(scale, places));
}

function roundDecimal(value: Expr, from: DecimalType, places: number, rounding: Rounding): Expr {
  const type = roundedType(from, places);
  if (places >= from.scale) return retyped(value.sql, type);
  if (rounding === "round" && places >= 0) return retyped(`round(${value.sql}, ${places})`, type);
  return retyped(
    places === 0 && rounding !== "bround" ? `${rounding}(${value.sql})` : exactly(value.sql, places, rounding, type),
    type,
  );
}

export function roundOneWay(call: Call, rounding: "floor" | "ceil", input: Expr, scale?: Expr): Expr {
  if (scale !== undefined) {
    const places = scale.type.kind === "int" ? scaleOf(call, scale) : null;
    if (places === null) refuse(`The scale of ${call.name} must be an INT constant.`, "Write a whole number.");
    const type = asDecimal(input.type);
    return roundDecimal(call.coerce(input, type), type, places, rounding);
  }
  const { type } = input;
  if (type.kind === "decimal")
    return type.scale === 0 ? retyped(input.sql, type) : roundDecimal(input, type, 0, rounding);
  if (isIntegral(type)) return retyped(input.sql, BIGINT);
  return call.cast(retyped(`${rounding}(${call.coerce(input, DOUBLE).sql})`, DOUBLE), BIGINT);
}
