import { invariant } from "../../common/errors.js";
import type { Field, Schema } from "../../sql/types.js";
import type { ByteFormat, ByteFormatRequest, ParquetFormat, ParquetRequest } from "../format.js";
import { widen } from "../infer.js";
import type { Notes } from "../notes.js";
import { ParquetOptions } from "../options.js";
import { formatOptions, settleSchema } from "../schema.js";
import { describeFile, type ParquetFile } from "./file.js";
import { ParquetRecords, type Range } from "./records.js";

export async function parquetFormat(
  request: ParquetRequest,
  openJson: (request: ByteFormatRequest) => Promise<ByteFormat>,
): Promise<ParquetFormat> {
  const { connection, timeZone, extraFields = [] } = request;
  const options = formatOptions("parquet", ParquetOptions, request);
  const { schema: fields, notes } = await settleSchema(request, options.inferSchema, () => infer(request, options));
  const { requireAllKeys } = options;
  const jsonOptions = { locale: "en-US", maxRecordBytes: "64m", requireAllKeys };
  const json = await openJson({ ...request, schema: fields, options: jsonOptions, samples: undefined });
  const described = new Map<string, ParquetFile>();
  return {
    schema: json.schema,
    async pieces(path) {
      const file = await describeFile(connection, path);
      if (file !== undefined && file.rows > 0) described.set(path, file);
      return file?.pieces;
    },
    async records(pieces, batch) {
      const ranges: Range[] = [];
      for (const piece of pieces) {
        const last = ranges.at(-1);
        if (last?.path === piece.path && last.firstRow + last.rows === piece.firstRow) {
          ranges.splice(-1, 1, { ...last, rows: last.rows + piece.rows, bytes: last.bytes + piece.bytes });
          continue;
        }
        const file = described.get(piece.path) ?? (await describeFile(connection, piece.path));
        invariant(file, `${piece.path} is still a whole Parquet file`);
        const binding = bind(file, fields, request.caseSensitive, notes);
        if (!requireAllKeys) noteLacking(binding, fields, notes);
        ranges.push({ ...piece, file, binding });
      }
      described.clear();
      return new ParquetRecords(ranges, { fields, extraFields, timeZone, notes, json, requireAllKeys }, batch);
    },
    async reread(records, batch) {
      const builder = json.builder(batch);
      await builder.addStored(records);
      return builder.finish();
    },
  };
}

async function infer(request: ParquetRequest, { mergeSchema }: ParquetOptions): Promise<Schema> {
  let all: Schema = [];
  for (const path of await request.samples()) {
    const columns = (await describeFile(request.connection, path))?.columns ?? [];
    const fields = Array.from(columns, ([name, { type }]) => ({ name, type }));
    const merged = widen({ kind: "struct", fields: all }, { kind: "struct", fields });
    if (merged.kind === "struct") all = merged.fields;
    if (all.length > 0 && !mergeSchema) break;
  }
  return all;
}

function bind(file: ParquetFile, fields: Schema, caseSensitive: boolean, notes: Notes): Map<string, Field> {
  const fold = (name: string): string => (caseSensitive ? name : name.toLowerCase());
  const unbound = new Map(fields.map((field) => [fold(field.name), field]));
  const binding = new Map<string, Field>();
  for (const [name, { type }] of file.columns) {
    const field = unbound.get(fold(name));
    if (field === undefined) notes.unknownField(name, () => type);
    else binding.set(name, field);
    unbound.delete(fold(name));
  }
  return binding;
}

function noteLacking(binding: ReadonlyMap<string, Field>, fields: Schema, notes: Notes): void {
  const bound = new Set(binding.values());
  for (const { name } of fields.filter((field) => !bound.has(field)))
    notes.say("warn", `A Parquet file lacks the column ${name}, which is read as NULL.`);
}
