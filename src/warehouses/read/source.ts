import { errorCode } from "../../common/errors.js";
import type { Backlog, Slice, Source } from "../../sources/source.js";
import type { Warehouse } from "../client/warehouse.js";
import { AmbiguousDatetime } from "./conversion.js";
import { askForPlan } from "./query-plan.js";
import type { Reading } from "./reading.js";
import { removeFiles, type Spooled, spooledRecords } from "./records.js";
import type { Retrying } from "./retrying.js";
import { Scans } from "./scans.js";
import { ThriftTransport } from "./thrift/scanner.js";
import type { Link, Transport } from "./transport.js";
import { noFlightPort, type ReadTarget } from "./vendors.js";

export interface TableSourceSettings {
  readonly target: ReadTarget;
  readonly mode: "thrift" | "arrow";
  readonly directory: string;
  readonly retrying: Retrying;
}

const MAX_FILES_PER_SLICE = 256;

/** One read of a table, from start to end. Its offset is the number of rows handed out. */
export class TableSource implements Source<number> {
  private readonly warehouse: Warehouse;
  private scans: Scans | undefined;
  private readonly ready: Spooled[] = [];

  constructor(
    private reading: Reading,
    private readonly settings: TableSourceSettings,
  ) {
    this.warehouse = settings.target.connect();
  }

  async initial(): Promise<number> {
    return 0;
  }

  async next(start: number, maxBytes: number, signal: AbortSignal): Promise<Slice<number> | undefined> {
    try {
      await this.fill(maxBytes, signal);
    } catch (error) {
      const asText = error instanceof AmbiguousDatetime && start === 0 ? this.reading.withDatetimesAsText() : undefined;
      if (asText === undefined) throw error;
      await this.discard();
      this.reading = asText;
      await this.fill(maxBytes, signal).catch((second: unknown) => {
        throw errorCode(second) === "READ_REFUSED" ? error : second;
      });
    }
    const files = this.takeSlice(maxBytes);
    if (files.length === 0) return undefined;
    const records = spooledRecords(files, start);
    return { end: start + records.count, records, cutShort: true };
  }

  async release(): Promise<void> {}

  backlog(): Backlog {
    return {};
  }

  async close(): Promise<void> {
    await this.discard().finally(() => this.warehouse.close());
  }

  private async fill(maxBytes: number, signal: AbortSignal): Promise<void> {
    this.scans ??= await this.settings.retrying(() => this.plan(maxBytes, signal), signal);
    while (
      this.ready.length < MAX_FILES_PER_SLICE &&
      this.ready.reduce((sum, file) => sum + file.bytes, 0) < maxBytes
    ) {
      const files = await this.scans.next(signal);
      if (files === undefined) return;
      this.ready.push(...files);
    }
  }

  private takeSlice(maxBytes: number): Spooled[] {
    const conversions = this.ready[0]?.conversions;
    let [count, bytes] = [0, 0];
    for (const file of this.ready) {
      if (bytes >= maxBytes || file.conversions !== conversions) break;
      [count, bytes] = [count + 1, bytes + file.bytes];
    }
    return this.ready.splice(0, count);
  }

  private async discard(): Promise<void> {
    await this.scans?.close();
    this.scans = undefined;
    await removeFiles(this.ready.splice(0));
  }

  private async plan(fileBytes: number, signal: AbortSignal): Promise<Scans> {
    const { reading, warehouse } = this;
    const { target, mode, directory, retrying } = this.settings;
    const { table, options } = target;
    const sql = mode === "thrift" ? reading.planStatement : reading.tabletStatement;
    const { opaque, groups } = await askForPlan(
      warehouse,
      { table, sql, groupSize: options["request.tablet.size"] },
      signal,
    );
    const link = {
      access: warehouse.http.access,
      override: warehouse.http.settings.override,
      secure: target.secure[mode],
    };
    const transport =
      mode === "thrift"
        ? new ThriftTransport({ ...link, table, options, plan: opaque })
        : await this.flight(link, signal);
    return new Scans({
      reading,
      transport,
      groups,
      parallelism: options["read.parallelism"],
      directory,
      fileBytes,
      retrying,
    });
  }

  private async flight(link: Link, signal: AbortSignal): Promise<Transport> {
    const { reading, warehouse } = this;
    const { options, findFlight } = this.settings.target;
    const port = options["read.arrow-flight-sql.port"];
    const frontends =
      port === undefined
        ? await findFlight(signal)
        : warehouse.http.settings.frontends.map(({ host }) => ({ host, port }));
    if (frontends.length === 0) throw noFlightPort(warehouse.name.toLowerCase(), "The cluster does not tell it.");
    const { FlightTransport } = await import("./flight/client.js");
    return new FlightTransport({
      ...link,
      frontends,
      options,
      statement: (tablets) => reading.flightStatement(tablets),
    });
  }
}
