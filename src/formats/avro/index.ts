import { resolve } from "node:path";
import { compileSchemaFile, missingSchema } from "../schema-file.js";
import { SchemaRegistry } from "../schema-registry.js";
import type { Transcoded, Transcoder } from "../transcoder.js";
import type { ValueFormatRequest } from "../value-format.js";
import type { AvroOptions } from "../value-options.js";
import { avroDecoder } from "./decoder.js";
import { columnsOf, parseAvroSchema } from "./schema.js";

export async function openAvro(options: AvroOptions, request: ValueFormatRequest): Promise<Transcoder> {
  const registry = await SchemaRegistry.open("AVRO", options, request.baseDirectory);
  const reader =
    options.schemaFile === undefined
      ? await registry?.latest(request, parseAvroSchema)
      : compileSchemaFile(resolve(request.baseDirectory, options.schemaFile), (text) =>
          parseAvroSchema({ text, references: new Map() }),
        );
  const schema = reader && columnsOf(reader);
  if (registry === undefined) {
    if (reader === undefined) throw missingSchema("Avro");
    const decode = avroDecoder(reader, {});
    return { schema, transcode: async (message) => row(decode(message)) };
  }
  const unframe = registry.unframer((writer) => avroDecoder(parseAvroSchema(writer), { reader }));
  return {
    schema,
    transcode: async (message) => {
      const [decode, body] = await unframe(message);
      return row(decode(body));
    },
  };
}

/** A null in place of the record is a tombstone by other means. */
function row(json: string): Transcoded | undefined {
  return json === "null" ? undefined : { json };
}
