import { MillraceError } from "../../common/errors.js";
import { formatSchema, formatType } from "../../sql/ddl.js";
import type { Schema } from "../../sql/types.js";
import type { Sink } from "../../warehouses/sink.js";
import type { Work } from "./feed.js";

/** Staging goes on while the warehouse is away, and must not wait for it at every batch. */
const PAUSE_AFTER_FAILURE_MS = 30_000;

/** The table's columns, as a source without a schema of its own was given them. */
export class LentSchema {
  private lent: Schema | undefined;
  private dueAt = 0;

  constructor(
    private readonly sink: Sink,
    private readonly signal: AbortSignal,
  ) {}

  async get(): Promise<Schema | undefined> {
    this.lent ??= await this.read();
    return this.lent;
  }

  /** A new column matters only once the input has its field: rows without a header would no longer fit. */
  async isOutdatedBy({ unknownFields = [], produce }: Work): Promise<boolean> {
    const { lent, sink, signal } = this;
    if (lent === undefined || produce === undefined) return false;
    if (unknownFields.length === 0) return performance.now() >= this.dueAt && this.isRetyped(lent);
    await sink.addColumns?.(unknownFields, signal);
    return formatSchema((await this.read()) ?? lent) !== formatSchema(lent);
  }

  /** Under its earlier type, the values of a widened column would be rounded or set aside before the sink sees them. */
  private async isRetyped(lent: Schema): Promise<boolean> {
    const types = new Map(lent.map(({ name, type }) => [name, formatType(type)]));
    try {
      const now = (await this.read()) ?? [];
      return now.some(({ name, type }) => types.has(name) && types.get(name) !== formatType(type));
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      this.dueAt = performance.now() + PAUSE_AFTER_FAILURE_MS;
      return false;
    }
  }

  private async read(): Promise<Schema | undefined> {
    const schema = await this.sink.schema(this.signal);
    this.dueAt = performance.now() + (this.sink.schemaRefreshMs ?? Number.POSITIVE_INFINITY);
    return schema;
  }
}
