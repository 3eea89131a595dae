import { suggest } from "../../../../common/nearest.js";
import { parseSchema, parseType } from "../../../ddl.js";
import { checkTimeZone } from "../../../time-zone.js";
import type { DataType } from "../../../types.js";
import type { Call } from "../../definition.js";
import type { Expr } from "../../expression.js";
import { refuse } from "../../refusal.js";
import { constantText } from "../define.js";

export const TIME_OPTIONS = ["timeZone", "dateFormat", "timestampFormat", "timestampNTZFormat"] as const;

export type Options<Name extends string> = Partial<Record<Name, string>>;
export type TimeOptions = Options<(typeof TIME_OPTIONS)[number]>;

/** Reads a constant map of options, whose names match in any letter case. */
export function readOptions<Name extends string>(
  call: Call,
  map: Expr | undefined,
  known: readonly Name[],
): Options<Name> {
  const options: Options<Name> = {};
  if (map === undefined) return options;
  if (!(map.value instanceof Map))
    refuse(`The options of ${call.name} must be constants.`, "Write map('name', 'value').");
  for (const [key, value] of map.value) {
    const name = known.find((each) => each.toLowerCase() === String(key).toLowerCase());
    if (name === undefined) refuse(`${call.name} does not support the option "${key}".`, suggest(String(key), known));
    options[name] =
      typeof value === "string" ? value : refuse(`The option ${name} must be a string.`, "Put it in quotes.");
  }
  return options;
}

export function readFlag(value: string | undefined, byDefault: boolean): boolean {
  if (value !== undefined && !/^(true|false)$/i.test(value)) refuse(`An option is "${value}".`, "Write true or false.");
  return value === undefined ? byDefault : value.toLowerCase() === "true";
}

export function failsFast(mode = "PERMISSIVE"): boolean {
  if (!/^(permissive|failfast)$/i.test(mode))
    refuse(`A function cannot use the mode ${mode}.`, "Use PERMISSIVE or FAILFAST.");
  return mode.toUpperCase() === "FAILFAST";
}

/** The pattern of the options for a type, and the zone of its text. */
export function timeSettings(call: Call, type: DataType, options: TimeOptions): { pattern?: string; timeZone: string } {
  if (type.kind === "date") return { pattern: options.dateFormat, timeZone: "UTC" };
  if (type.kind === "timestamp_ntz") return { pattern: options.timestampNTZFormat, timeZone: "UTC" };
  checkTimeZone(options.timeZone ?? call.timeZone);
  return { pattern: options.timestampFormat, timeZone: options.timeZone ?? call.timeZone };
}

export function readSchema(call: Call, argument: Expr): DataType {
  const ddl = constantText(call, argument, "schema") ?? "";
  if (/_corrupt_record/.test(ddl))
    refuse(`${call.name} does not fill _corrupt_record.`, "Keep the text in a column of its own.");
  if (/^\s*\w+\s*:|char\s*\(/i.test(ddl))
    refuse(`${call.name} cannot read the schema "${ddl}".`, "Write it like: id INT, name STRING");
  return /^\s*(array|map|struct)\s*</i.test(ddl) ? parseType(ddl) : { kind: "struct", fields: parseSchema(ddl) };
}
