import { ConfigError } from "../../common/errors.js";
import { formatType } from "../../sql/ddl.js";
import type { DataType } from "../../sql/types.js";
import { type Codec, Misfit, type ValueRules } from "./codec.js";
import { decimalCodec, floatCodec, integerCodec } from "./numbers.js";
import { parseNumeral, toDouble } from "./numerals.js";
import { timeCodec } from "./times.js";

export function scalarCodec(type: DataType, column: string, rules: ValueRules): Codec {
  switch (type.kind) {
    case "tinyint":
    case "smallint":
    case "int":
    case "bigint":
      return integerCodec(type, rules);
    case "decimal":
      return decimalCodec(type, column, rules);
    case "float":
    case "double":
      return floatCodec(type, rules);
    case "date":
    case "timestamp":
    case "timestamp_ntz":
      return timeCodec(type.kind, column, rules);
    case "boolean":
      return booleanCodec(rules);
    case "string":
      return STRING_CODEC;
    case "binary":
      return rules.syntax === "json" ? BASE64 : RAW_BYTES;
    default:
      throw new ConfigError("BAD_SCHEMA", {
        problem: `Column ${column} has the type ${formatType(type)}, which ${rules.syntax} records cannot hold.`,
        remedy: "Read it as STRING and cast it in the query.",
        option: "schema",
      });
  }
}

function booleanCodec({ spark, syntax }: ValueRules): Codec {
  const misfit = new Misfit("is neither true nor false");
  const refusesText = spark && syntax === "json";
  const digits = spark ? "" : "|[01]";
  const read = (text: string): string | Misfit => {
    const word = (spark ? text : text.trim()).toLowerCase();
    if (word === "true" || word === "false") return word;
    return !spark && (word === "0" || word === "1") ? String(word === "1") : misfit;
  };
  return {
    textPattern: () =>
      refusesText ? undefined : `(?:true|false|TRUE|FALSE|True|False${syntax === "csv" ? digits : ""})`,
    barePattern: () => `(?:true|false${digits})`,
    fromText: (text) => (refusesText ? misfit : read(text)),
    fromBare: read,
    carrier: () => "BOOLEAN",
    convert: (sql) => sql,
  };
}

/** JSON values without quotes that DuckDB prints as they are written, and so does Java. */
export const STABLE_BARE =
  "(?:-?[1-9]\\d{0,17}|0|true|false|-?(?:[1-9]\\d{0,6}\\.(?:\\d{0,7}[1-9]|0)|0\\.(?!000)\\d{0,13}[1-9]))";

/** Each syntax has its own pattern for text. */
export const STRING_CODEC: Codec = {
  textPattern: () => undefined,
  barePattern: () => STABLE_BARE,
  fromText: (text) => text,
  fromBare: numberAsText,
  carrier: () => "VARCHAR",
  convert: (sql) => sql,
};

/** Spark prints a number with a fraction as a double. So do we, unless that would lose a digit. */
function numberAsText(token: string): string {
  const numeral = /^-?\d+$/.test(token) ? undefined : parseNumeral(token);
  if (numeral === undefined) return token;
  const size = Math.abs(toDouble(numeral));
  if (parseNumeral(String(size))?.digits !== numeral.digits) return token;
  const sign = numeral.negative ? "-" : "";
  if (size === 0 || (size >= 1e-3 && size < 1e7)) return `${sign}${size}${Number.isInteger(size) ? ".0" : ""}`;
  const { digits, exponent } = numeral;
  return `${sign}${digits.charAt(0)}.${digits.slice(1) || "0"}E${exponent + digits.length - 1}`;
}

const NOT_BASE64 = new Misfit("is not Base64");

const BASE64: Codec = {
  textPattern: () => "(?:[A-Za-z\\d+/]{4})*(?:[A-Za-z\\d+/]{2}==|[A-Za-z\\d+/]{3}=)?",
  barePattern: () => undefined,
  fromText(text) {
    const digits = text.replace(/[\r\n]/g, "").replace(/={1,2}$/, "");
    if (/[^A-Za-z\d+/]/.test(digits) || digits.length % 4 === 1) return NOT_BASE64;
    return digits.padEnd(Math.ceil(digits.length / 4) * 4, "=");
  },
  fromBare: () => NOT_BASE64,
  carrier: () => "VARCHAR",
  convert: (sql) => `from_base64(${sql})`,
};

const RAW_BYTES: Codec = { ...STRING_CODEC, convert: (sql) => `encode(${sql})` };
