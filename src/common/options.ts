import { z } from "zod";
import { ConfigError } from "./errors.js";
import { suggest } from "./nearest.js";
import { parseBytes, parseDuration } from "./units.js";

export type OptionValue = string | number | boolean;

/** Options as the user gave them. As in Spark, names match in any letter case and every value may be text. */
export type RawOptions = Readonly<Record<string, OptionValue>>;

/**
 * Declares an option that is converted from its text. `expected` completes "It must be …".
 * Give it a default with `.prefault(text)`, so that help and docs show the default as users would type it.
 */
export function converted<T>(expected: string, convert: (text: string) => T | undefined): z.ZodType<T, OptionValue> {
  return z
    .union([z.string(), z.number(), z.boolean()], { error: expected })
    .transform((value, context): T => {
      const result = convert(String(value));
      if (result !== undefined) return result;
      context.addIssue({ code: "custom", message: expected });
      return z.NEVER;
    })
    .meta({ expected });
}

export const text = (): z.ZodType<string, OptionValue> => converted("text", (value) => value);

/** Text that no message repeats. */
export const secret = (): z.ZodType<string, OptionValue> => text().meta({ expected: "text", secret: true });

export const flag = (): z.ZodType<boolean, OptionValue> =>
  converted("true or false", (value) => {
    const word = value.trim().toLowerCase();
    return word === "true" || word === "false" ? word === "true" : undefined;
  });

export const integer = (least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number, OptionValue> =>
  converted(`a whole number from ${least}${most === Number.MAX_SAFE_INTEGER ? " up" : ` to ${most}`}`, (value) =>
    /^\s*[+-]?\d+\s*$/.test(value) && Number(value) >= least && Number(value) <= most ? Number(value) : undefined,
  );

export const ratio = (): z.ZodType<number, OptionValue> =>
  converted("a number from 0 to 1", (value) =>
    value.trim() !== "" && Number(value) >= 0 && Number(value) <= 1 ? Number(value) : undefined,
  );

/** Yields bytes, above zero. */
export const byteSize = (): z.ZodType<number, OptionValue> =>
  converted("a size, such as 512k or 64m", (value) => parseBytes(value) || undefined);

/** Yields milliseconds. */
export const duration = (): z.ZodType<number, OptionValue> =>
  converted('a time with its unit, such as 500ms or "2 minutes"', parseDuration);

export const oneOf = <const T extends string>(...choices: readonly T[]): z.ZodType<T, OptionValue> =>
  converted(`one of ${choices.join(", ")}`, (value) =>
    choices.find((choice) => choice.toLowerCase() === value.trim().toLowerCase()),
  );

/** Accepts an option that has no meaning here. `reportNoEffect` tells the user why. */
export const noEffect = (reason: string): z.ZodOptional<z.ZodType<string, OptionValue>> =>
  text()
    .optional()
    .meta({ noEffect: reason, description: `No effect: ${reason}` });

/** Checks the options of `owner` (such as "the csv source") and refuses unknown names. */
export function parseOptions<Schema extends z.ZodObject>(
  schema: Schema,
  raw: RawOptions,
  owner: string,
): z.output<Schema> {
  const names = new Map(Object.keys(schema.shape).map((name) => [name.toLowerCase(), name]));
  const given: Record<string, OptionValue> = {};
  for (const [key, value] of Object.entries(raw)) {
    const name = names.get(key.toLowerCase());
    if (name === undefined) {
      throw new ConfigError("UNKNOWN_OPTION", {
        problem: `"${key}" is not an option of ${owner}.`,
        remedy: suggest(key, names.values()),
        option: key,
      });
    }
    given[name] = value;
  }

  const result = schema.safeParse(given);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const option = String(issue?.path[0]);
  const field: z.ZodType | undefined = schema.shape[option];
  if (given[option] === undefined) {
    throw new ConfigError("MISSING_OPTION", {
      problem: `The option "${option}" of ${owner} is missing.`,
      remedy: `Add it. ${field?.description ?? ""}`.trim(),
      option,
    });
  }
  throw new ConfigError("BAD_OPTION", {
    problem: `The option "${option}" of ${owner} cannot be ${shown(given[option], field)}.`,
    remedy: `It must be ${issue?.message}.`,
    option,
  });
}

/** Calls `report` with one line for each given option that was declared with `noEffect`. */
export function reportNoEffect(schema: z.ZodObject, raw: RawOptions, report: (line: string) => void): void {
  const given = new Set(Object.keys(raw).map((key) => key.toLowerCase()));
  for (const [name, field] of Object.entries<z.ZodType>(schema.shape)) {
    const reason = optionMeta(field).noEffect;
    if (reason !== undefined && given.has(name.toLowerCase())) report(`The option "${name}" has no effect: ${reason}`);
  }
}

/** What the declarations above noted on an option, seen through `.optional()` and `.prefault()`. */
export function optionMeta(field: z.ZodType): Readonly<Record<string, unknown>> {
  const { innerType } = field.def as { innerType?: z.ZodType };
  return { ...(innerType && optionMeta(innerType)), ...field.meta() };
}

/** Splits options into those whose name passes `test` (given in lower case) and the rest. */
export function partitionOptions(raw: RawOptions, test: (name: string) => boolean): [RawOptions, RawOptions] {
  const entries = Object.entries(raw);
  return [
    Object.fromEntries(entries.filter(([key]) => test(key.toLowerCase()))),
    Object.fromEntries(entries.filter(([key]) => !test(key.toLowerCase()))),
  ];
}

function shown(value: OptionValue, field: z.ZodType | undefined): string {
  // Addresses can carry credentials, before an `@` or as a parameter.
  const mayHoldSecret = field === undefined || optionMeta(field).secret === true || /[@=]/.test(String(value));
  return mayHoldSecret ? "the given value" : JSON.stringify(String(value).slice(0, 100));
}
