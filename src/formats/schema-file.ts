import { readFileSync } from "node:fs";
import { ConfigError, describeError } from "../common/errors.js";

/** UTF-8, or UTF-16 as Windows saves it, with any kind of line end. */
export function readSchemaText(path: string): string {
  const bytes = readFileSync(path);
  const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
}

/** Compiles the file that the option `schemaFile` names. */
export function compileSchemaFile<T>(path: string, compile: (text: string) => T): T {
  try {
    return compile(readSchemaText(path));
  } catch (cause) {
    throw new ConfigError("BAD_SCHEMA_FILE", {
      problem: `The schema file ${path} cannot be used: ${describeError(cause)}.`,
      remedy: "Correct the file or its path.",
      option: "schemaFile",
      cause,
    });
  }
}

export function missingSchema(format: string): ConfigError {
  return new ConfigError("MISSING_OPTION", {
    problem: `Messages in ${format} cannot be read without the schema that they were written with.`,
    remedy: 'Add the option "schemaFile" or "schema.registry.url".',
    option: "valueFormat",
  });
}
