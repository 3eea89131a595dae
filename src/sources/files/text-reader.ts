import type { RawRecord } from "../../common/bad-record.js";
import type { BatchRequest, ByteFormat, RecordsBuilder } from "../../formats/format.js";
import type { Records } from "../../formats/records.js";
import type { Schema } from "../../sql/types.js";
import type { Cursor, FileJob, Reader, Reporter } from "./reader.js";
import { TextCursor } from "./text-cursor.js";

export interface TextSettings {
  readonly isJson: boolean;
  readonly encoding: string | undefined;
  /** What ends a record, if not a line break. Empty where a file is one record. */
  readonly lineSep: string | undefined;
}

const FRAGMENT = "fragment";

/** Reads csv, json and text. */
export class TextReader implements Reader {
  private building: RecordsBuilder | undefined;
  private hasRecords = false;

  constructor(
    readonly format: ByteFormat,
    readonly settings: TextSettings,
    readonly reporter: Reporter,
  ) {}

  get schema(): Schema {
    return this.format.schema;
  }

  get bytes(): number {
    return this.building?.bytes ?? 0;
  }

  open(job: FileJob, request: BatchRequest): Cursor {
    return new TextCursor(job, this, {
      addPiece: async (piece) => {
        const progress = await this.builder(request).addPiece(piece);
        this.hasRecords ||= progress.position.records > piece.position.records;
        return progress;
      },
      addFragment: async (record) => {
        await addFragment(this.builder(request), record);
        this.hasRecords = true;
      },
    });
  }

  async finish(): Promise<Records | undefined> {
    const records = this.hasRecords ? await this.building?.finish() : undefined;
    if (records !== undefined) this.building = undefined;
    await this.discard();
    return records;
  }

  async discard(): Promise<void> {
    const { building } = this;
    this.building = undefined;
    this.hasRecords = false;
    await building?.discard();
  }

  async reread(records: readonly RawRecord[], request: BatchRequest): Promise<Records> {
    const builder = this.format.builder(request);
    await builder.addStored(records.filter(({ context }) => context !== FRAGMENT));
    for (const record of records) if (record.context === FRAGMENT) await addFragment(builder, record);
    return builder.finish();
  }

  private builder(request: BatchRequest): RecordsBuilder {
    this.building ??= this.format.builder(request);
    return this.building;
  }
}

/** The rest of a line is never a record, however much it looks like one. */
async function addFragment(builder: RecordsBuilder, { origin, raw }: RawRecord): Promise<void> {
  const fault = { reason: "it is the rest of a line that was already taken without its line end" };
  await builder.addMessages([{ bytes: raw, fault }], () => ({ origin, raw, context: FRAGMENT }));
}
