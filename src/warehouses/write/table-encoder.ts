import { rm, stat } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import { PassingError } from "../../common/errors.js";
import type { EncodedPart, Target } from "../../common/part.js";
import { SqlError } from "../../sql/database.js";
import type { Relation } from "../../sql/relation.js";
import { type EncodeContext, type EncodedBatch, type Encoder, type Misfit, ROW_COLUMN } from "../sink.js";
import { formatTableName, type Table, type TableName } from "../table/table.js";
import { cutBody, isPlain, plainBody, readRows } from "./part-file.js";
import { unknownKeys } from "./passthrough.js";
import { isFormatFault } from "./row-format.js";
import { failing, type Statement, type WrittenLane, writeLanes } from "./statement.js";
import { overwriteSteps, storedTarget } from "./stored.js";
import { type Binding, bindTable, missingTable, type Write } from "./table-binding.js";
import { withinMemory } from "./wide-rows.js";

/** After a batch needed a later format, so many try that one first and save a wasted pass. */
const STICKY_BATCHES = 16;
/** Staging goes on while the warehouse is away, and must not wait for it at every batch. */
const PAUSE_AFTER_FAILURE_MS = 30_000;
const MAX_REPORTED_KEYS = 100;

/** Encodes rows for one table, and follows its columns as they change. */
export class TableEncoder implements Encoder {
  private readAt = performance.now();
  private pausedUntil = 0;
  private refusalsSeen = 0;
  private sticky: { readonly statement: Statement; batches: number } | undefined;
  private readonly reportedKeys = new Set<string>();

  private constructor(
    private readonly write: Write,
    private binding: Binding,
  ) {}

  /** Undefined if there is no such table. */
  static async open(name: TableName, write: Write, signal: AbortSignal): Promise<TableEncoder | undefined> {
    const binding = await bindTable(name, await write.vendor.warehouse.describe(name, signal), write, signal);
    return binding && new TableEncoder(write, binding);
  }

  async encode(rows: Relation, context: EncodeContext): Promise<EncodedBatch> {
    const { vendor, request } = this.write;
    const isDue = performance.now() - this.readAt >= vendor.settings.shared["schema.refresh.interval.ms"];
    const isFresh = isDue || this.refusalsSeen < vendor.loader.refusals;
    if (isFresh) await this.refresh(context.signal);
    const { name } = this.binding.table;
    const protocol = await vendor.protocol(name, context.signal);

    const [statement, lanes] = await this.writeLines(rows, context).catch(async (error) => {
      // The column may have been widened a moment ago.
      const mayFitNow =
        error instanceof SqlError && error.causedByData && !isFresh && (await this.refresh(context.signal));
      if (!mayFitNow) throw error;
      return this.writeLines(rows, context);
    });
    const overwrite =
      request.mode === "overwrite" ? overwriteSteps(name, context.batchKey, vendor.warehouse) : undefined;
    const target = storedTarget({ name, into: overwrite?.staging ?? name.table, protocol, statement }, vendor);
    const parts: EncodedPart[] = [];
    for (const lane of lanes.filter(({ rows }) => rows > 0)) {
      if (vendor.settings.passthrough) await this.reportUnknownKeys(lane, statement);
      parts.push(...(await this.seal(lane, statement, target, context)));
    }
    return { parts, ...overwrite?.steps };
  }

  /** `encode` fails only if every format does, so the format that loses the fewest rows decides. */
  async misfits(rows: Relation, { connection }: EncodeContext): Promise<Misfit[]> {
    let fewest: Misfit[] | undefined;
    for (const { checks, prepare } of this.binding.statements) {
      const found = await failing(checks, prepare(rows.sql, [ROW_COLUMN]), connection);
      if (fewest === undefined || found.length < fewest.length) fewest = found;
      if (!found.some(({ reason }) => isFormatFault(reason))) break;
    }
    return fewest ?? [];
  }

  private async writeLines(
    rows: Relation,
    { connection, newPath }: EncodeContext,
  ): Promise<[Statement, WrittenLane[]]> {
    const { statements } = this.binding;
    const preferred = this.sticky && this.sticky.batches-- > 0 ? [this.sticky.statement] : [];
    let failure: unknown;
    for (const statement of new Set([...preferred, ...statements])) {
      try {
        const lanes = await withinMemory(rows, connection, (sql) => writeLanes(statement, sql, connection, newPath));
        if (failure !== undefined) this.sticky = { statement, batches: STICKY_BATCHES };
        return [statement, lanes];
      } catch (error) {
        if (!(error instanceof SqlError && error.causedByData && isFormatFault(error.reason))) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  /** Most files are a part as they are. */
  private async seal(
    written: WrittenLane,
    { body }: Statement,
    target: Target,
    context: EncodeContext,
  ): Promise<EncodedPart[]> {
    const { vendor } = this.write;
    const { maxRows = Infinity, maxBytes = Infinity } = vendor.settings;
    const limit = { rows: maxRows, bytes: Math.min(maxBytes, vendor.maxBytes(body.format)) };
    const { path, rows, lane } = written;
    if (isPlain(body) && rows <= limit.rows && (await stat(path)).size <= limit.bytes)
      return [{ path, rows, lane, target }];
    const files = await cutBody({ path, body: plainBody(body) }, body, limit, context.newPath);
    await rm(path);
    return files.map((file) => ({ ...file, lane, target }));
  }

  /** Resolves to whether the table has changed. */
  private async refresh(signal: AbortSignal): Promise<boolean> {
    const { vendor, request } = this.write;
    const { name } = this.binding.table;
    if (request.preview || performance.now() < this.pausedUntil) return false;
    let found: Table | undefined;
    try {
      found = await vendor.warehouse.describe(name, signal);
    } catch (error) {
      if (!(error instanceof PassingError)) throw error;
      request.log.debug(`The columns of ${formatTableName(name)} were not read again. ${error.problem}`);
      this.pausedUntil = performance.now() + PAUSE_AFTER_FAILURE_MS;
      return false;
    }
    const changed = !isDeepStrictEqual(found, this.binding.table);
    if (changed) await this.rebind(found, signal);
    this.readAt = performance.now();
    this.refusalsSeen = vendor.loader.refusals;
    return changed;
  }

  private async rebind(found: Table | undefined, signal: AbortSignal): Promise<void> {
    const { name } = this.binding.table;
    const binding = await bindTable(name, found, this.write, signal);
    // It was there a moment ago, so it may be between a DROP and a CREATE.
    if (binding === undefined) throw new PassingError("TABLE_NOT_FOUND", missingTable(name, this.write.vendor));
    this.binding = binding;
    this.sticky = undefined;
    this.write.request.log.info(
      `The columns of ${formatTableName(name)} have changed, and were matched to the query again.`,
    );
  }

  /** Looks at the first message of each batch: passthrough is chosen to spare reading them all. */
  private async reportUnknownKeys({ path }: WrittenLane, { body }: Statement): Promise<void> {
    const { table } = this.binding;
    for await (const first of readRows(path, plainBody(body))) {
      for (const key of unknownKeys(first.toString(), table, this.write.vendor.settings)) {
        if (this.reportedKeys.add(key).size > MAX_REPORTED_KEYS) this.reportedKeys.delete(key);
        else
          this.write.once(
            "warn",
            `The key ${JSON.stringify(key)} is not written to ${formatTableName(table.name)}: the table has no such column.`,
          );
      }
      return;
    }
  }
}
