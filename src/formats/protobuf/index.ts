import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import protobuf, { type Type } from "protobufjs";
import { compileSchemaFile, missingSchema, readSchemaText } from "../schema-file.js";
import { SchemaRegistry, type SchemaText } from "../schema-registry.js";
import { BadMessage, type Transcoder } from "../transcoder.js";
import type { ValueFormatRequest } from "../value-format.js";
import type { ProtobufOptions } from "../value-options.js";
import { decodeProtobuf } from "./decoder.js";
import { columnsOf, messageNamed, messagesIn, parseProto } from "./schema.js";

export async function openProtobuf(options: ProtobufOptions, request: ValueFormatRequest): Promise<Transcoder> {
  const registry = await SchemaRegistry.open("PROTOBUF", options, request.baseDirectory);
  const path = options.schemaFile === undefined ? undefined : resolve(request.baseDirectory, options.schemaFile);
  const reader =
    path === undefined
      ? await registry?.latest(request, (schema) => messageNamed(parseRegistered(schema), options.messageName))
      : compileSchemaFile(path, (text) =>
          messageNamed(
            parseProto(text, (name) => readImport(dirname(path), name)),
            options.messageName,
          ),
        );
  const schema = reader && columnsOf(reader);
  if (registry === undefined) {
    if (reader === undefined) throw missingSchema("Protobuf");
    return { schema, transcode: async (message) => ({ json: decodeProtobuf(reader, message) }) };
  }
  const unframe = registry.unframer(parseRegistered);
  return {
    schema,
    transcode: async (message) => {
      const [writer, body] = chooseMessage(...(await unframe(message)));
      return { json: decodeProtobuf(writer, body) };
    },
  };
}

function parseRegistered({ text, references }: SchemaText): Type[] {
  return parseProto(text, (name) => references.get(name));
}

/** Imports are written from the root of a tree, which may be any folder above the file. */
function readImport(directory: string, name: string): string | undefined {
  if (existsSync(join(directory, name))) return readSchemaText(join(directory, name));
  return dirname(directory) === directory ? undefined : readImport(dirname(directory), name);
}

/** After the schema's id comes a list of positions that leads to the message's type. An empty list means the first. */
function chooseMessage(messages: readonly Type[], framed: Buffer): [type: Type, body: Buffer] {
  const reader = protobuf.Reader.create(framed);
  try {
    const count = reader.sint32();
    let type = messages[count === 0 ? 0 : reader.sint32()];
    for (let left = count - 1; left > 0 && type !== undefined; left--) type = messagesIn(type)[reader.sint32()];
    if (type !== undefined && count >= 0) return [type, framed.subarray(reader.pos)];
  } catch {
    // The list is cut, which the refusal below covers.
  }
  throw new BadMessage("the message names no type of its Protobuf schema");
}
