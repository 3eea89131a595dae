import { createReadStream } from "node:fs";
import { MillraceError } from "../../common/errors.js";
import { type Connection, SqlError } from "../../sql/database.js";
import { quoteName, quoteText } from "../../sql/quote.js";
import { duckdbType, type Field, type Schema } from "../../sql/types.js";
import type { BatchRequest, ByteFormat, ParquetPiece, Position, RecordsBuilder } from "../format.js";
import type { Notes } from "../notes.js";
import type { Records, SiftedRecords } from "../records.js";
import { Extras } from "../spool/extras.js";
import { ScratchFile } from "../spool/file.js";
import { LAYOUT_VERSION } from "../spool/syntax.js";
import { exactly } from "./columns.js";
import { type ParquetFile, scanOf } from "./file.js";

/** Neighbouring rows of one file. */
export interface Range extends ParquetPiece {
  readonly file: ParquetFile;
  /** The column that each of the file's fills. */
  readonly binding: ReadonlyMap<string, Field>;
}

export interface ParquetDecoding {
  readonly fields: Schema;
  readonly extraFields: Schema;
  readonly timeZone: string;
  readonly notes: Notes;
  /** Judges the values that a cast could change. */
  readonly json: ByteFormat;
  readonly requireAllKeys: boolean;
}

const MAX_SCANS = 32;

/** Columns whose casts are exact are read straight from the files. The careful pass goes through JSON. */
export class ParquetRecords implements Records {
  readonly bytes: number;
  readonly count: number;
  readonly unknownFields: Schema;
  private asJson: Records | undefined;

  constructor(
    private readonly ranges: readonly Range[],
    private readonly decoding: ParquetDecoding,
    private readonly request: BatchRequest,
  ) {
    this.bytes = ranges.reduce((sum, range) => sum + range.bytes, 0);
    this.count = ranges.reduce((sum, range) => sum + range.rows, 0);
    this.unknownFields = decoding.notes.unknownFields;
  }

  async select(connection: Connection): Promise<string | undefined> {
    const groups = groupScans(this.ranges);
    const scans = groups.length > MAX_SCANS ? [] : groups.map((group) => this.scan(group));
    if (scans.length > 0 && !scans.includes(undefined)) return scans.join("\nUNION ALL ");
    return (await this.throughJson(connection)).select(connection);
  }

  async sift(connection: Connection): Promise<SiftedRecords> {
    return (await this.throughJson(connection)).sift(connection);
  }

  async dispose(connection: Connection): Promise<void> {
    await this.asJson?.dispose(connection);
  }

  private scan(ranges: readonly [Range, ...Range[]]): string | undefined {
    const { fields, extraFields, timeZone, notes, requireAllKeys } = this.decoding;
    const [{ file, binding }] = ranges;
    const isRead = (field: Field): boolean => this.request.columns.has(field.name);
    const sources = new Map(Array.from(binding, ([name, field]) => [field, name]));
    const values = fields.filter(isRead).map((field) => {
      const name = sources.get(field) ?? "";
      const stored = file.columns.get(name);
      if (stored) return exactly(stored, `t.${quoteName(name)}`, field.type, timeZone);
      return requireAllKeys ? undefined : `CAST(NULL AS ${duckdbType(field.type)})`;
    });
    if (values.includes(undefined)) return undefined;
    const extras = new Extras(extraFields.filter(isRead), notes);
    const parts = ranges.map((range) => extras.part(range.constants));
    const all = [...values, ...extras.values(`[${parts.join(", ")}][CAST(t.file_index AS BIGINT) + 1]`, undefined)];
    const columns = [...fields.filter(isRead), ...extras.fields].map(
      ({ name }, at) => `${all[at]} AS ${quoteName(name)}`,
    );
    return `SELECT ${columns.join(", ") || "NULL AS __nothing"} FROM ${rowsOf(ranges)}`;
  }

  private async throughJson(connection: Connection): Promise<Records> {
    if (this.asJson !== undefined) return this.asJson;
    const builder = this.decoding.json.builder(this.request);
    const scratch = new ScratchFile(this.request.scratchDirectory);
    try {
      for (const range of this.ranges) {
        await writeJson(connection, range, scratch.path);
        await addJson(builder, range, scratch.path);
      }
      this.asJson = await builder.finish();
      return this.asJson;
    } catch (error) {
      await builder.discard();
      throw error;
    } finally {
      await scratch.remove();
    }
  }
}

function isWhole(range: Range): boolean {
  return range.rows === range.file.rows;
}

function groupScans(ranges: readonly Range[]): [Range, ...Range[]][] {
  const groups: [Range, ...Range[]][] = [];
  for (const range of ranges) {
    const group = groups.at(-1);
    if (group && isWhole(range) && isWhole(group[0]) && group[0].file.signature === range.file.signature)
      group.push(range);
    else groups.push([range]);
  }
  return groups;
}

function rowsOf(ranges: readonly [Range, ...Range[]]): string {
  const [{ firstRow, rows }] = ranges;
  const filter = isWhole(ranges[0])
    ? ""
    : ` WHERE t.file_row_number >= ${firstRow} AND t.file_row_number < ${firstRow + rows}`;
  return `${scanOf(ranges.map((range) => range.path))} AS t${filter}`;
}

async function writeJson(connection: Connection, range: Range, path: string): Promise<void> {
  const members = Array.from(range.file.columns, ([name, stored]) => {
    return `${quoteText(name)}: ${stored.json(`t.${quoteName(name)}`, range.binding.get(name)?.type)}`;
  });
  try {
    await connection.run(`COPY (SELECT to_json({${members.join(", ")}}) FROM ${rowsOf([range])}) TO ${quoteText(path)}
      (FORMAT csv, HEADER false, QUOTE '', ESCAPE '', USE_TMP_FILE false)`);
  } catch (cause) {
    if (!(cause instanceof SqlError && cause.causedByData)) throw cause;
    const problem = `The Parquet file ${range.path} cannot be read: ${cause.reason}`;
    throw new MillraceError("BAD_PARQUET", { problem, remedy: "Write it again, or move it away.", cause });
  }
}

/** A row's line is its number in the Parquet file. */
async function addJson(builder: RecordsBuilder, { path, firstRow, constants }: Range, jsonPath: string): Promise<void> {
  const piece = {
    layout: { version: LAYOUT_VERSION },
    constants,
    origin: (line: number) => ({ kind: "file", path, line }) as const,
  };
  let position: Position = { line: firstRow + 1, records: firstRow };
  let bytes = Buffer.alloc(0);
  for await (const chunk of createReadStream(jsonPath, { highWaterMark: 1024 ** 2 })) {
    bytes = Buffer.concat([bytes, chunk]);
    const progress = await builder.addPiece({ ...piece, bytes, position, final: false });
    [bytes, position] = [bytes.subarray(progress.bytes), progress.position];
  }
  await builder.addPiece({ ...piece, bytes, position, final: true });
}
