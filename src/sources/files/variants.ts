import { join } from "node:path";
import { HEAD_BYTES, type Head } from "../../formats/format.js";
import { openFormat, openParquet } from "../../formats/open.js";
import type { Schema } from "../../sql/types.js";
import type { SourceRequest } from "../source.js";
import { openContent } from "./content.js";
import { Decoder } from "./encoding.js";
import { NO_BYTES } from "./fingerprint.js";
import { Listing } from "./listing.js";
import { diskPath } from "./names.js";
import { OpenFile, ReadBuffer } from "./open-file.js";
import { ParquetReader } from "./parquet-reader.js";
import { fieldNamed, findPartitionFields, METADATA_FIELD, partitionsOf } from "./partitions.js";
import type { Reader, Reporter } from "./reader.js";
import { explained, FileRefusal } from "./refusal.js";
import type { Selection } from "./selection.js";
import { TextReader, type TextSettings } from "./text-reader.js";

export type FileFormat = "csv" | "json" | "text" | "parquet";

const SAMPLED_FILES = 10;

/** A format, opened for files with certain partition columns. */
export interface Variant {
  readonly schema: Schema;
  readonly extraFields: Schema;
  reader(reporter: Reporter): Reader;
}

export interface Variants {
  /** For the partition folders that existed at the start. */
  readonly first: Variant;
  /** Partition folders that appear later still fill the schema's columns of their names. */
  of(name: string): Promise<Variant>;
}

export async function openVariants(
  request: SourceRequest,
  selection: Selection,
  settings: TextSettings,
  ignoreCorruptFiles: boolean,
): Promise<Variants> {
  const format = request.format.toLowerCase() as FileFormat;
  const open = async (partitions: Schema, schema: Schema | undefined): Promise<Variant> => {
    const extraFields = [...partitions, METADATA_FIELD];
    if (format === "parquet") {
      const samples = async (): Promise<string[]> =>
        (await sampleNames(selection)).map((name) => join(selection.root, name));
      const opened = await openParquet({ ...request, schema, extraFields, samples });
      return { schema: opened.schema, extraFields, reader: () => new ParquetReader(opened) };
    }
    const samples = (): Promise<Head[]> => sampleHeads(selection, settings, ignoreCorruptFiles);
    const opened = await openFormat(format, { ...request, schema, extraFields, samples });
    return { schema: opened.schema, extraFields, reader: (reporter) => new TextReader(opened, settings, reporter) };
  };

  const known = await findPartitionFields(selection, async () => request.schema ?? (await request.targetSchema()));
  const first = await open(known, request.schema);
  const columns = first.schema.filter((field) => !fieldNamed(first.extraFields, field.name));
  const later = new Map<string, Promise<Variant>>();
  return {
    first,
    async of(name) {
      const added = name.includes("=") ? partitionsOf(name).flatMap(([key]) => fieldNamed(columns, key) ?? []) : [];
      if (added.length === 0) return first;
      const key = added.map((field) => field.name).join("/");
      if (!later.has(key)) later.set(key, open([...known, ...new Set(added)], columns));
      return later.get(key) as Promise<Variant>;
    },
  };
}

async function sampleNames(selection: Selection): Promise<string[]> {
  const listing = new Listing(selection);
  await listing.refresh().catch((error) => Promise.reject(explained(error, selection.root)));
  const names = [...listing.files].filter(([, { size }]) => size > 0).map(([name]) => name);
  return names.sort().slice(0, SAMPLED_FILES);
}

async function sampleHeads(selection: Selection, settings: TextSettings, ignoreCorruptFiles: boolean): Promise<Head[]> {
  const heads: Head[] = [];
  const buffer = new ReadBuffer();
  for (const name of await sampleNames(selection)) {
    const path = join(selection.root, name);
    let file: OpenFile | undefined;
    try {
      file = OpenFile.open(path, diskPath(selection.root, name), buffer);
      if (file !== undefined) heads.push(await headOf(file, settings));
    } catch (error) {
      const failure = explained(error, path);
      if (!(failure instanceof FileRefusal && ignoreCorruptFiles)) throw failure;
    } finally {
      file?.close();
    }
  }
  return heads;
}

async function headOf(file: OpenFile, { encoding }: TextSettings): Promise<Head> {
  const content = openContent(file, NO_BYTES);
  try {
    const { bytes, follows } = await content.read(0, HEAD_BYTES);
    const decoder = new Decoder(file.path, encoding, undefined, () => {});
    const final = follows === "nothing";
    const text = await decoder.decode(bytes.subarray(decoder.start(bytes)), final);
    return { name: file.path, bytes: Buffer.from(text.bytes), final };
  } finally {
    await content.close();
  }
}
