import type { Socket } from "node:net";
import type { Table } from "@uwdata/flechette";
import { invariant, MillraceError, PassingError } from "../../../common/errors.js";
import { formatBytes } from "../../../common/units.js";
import { optionName, quotable } from "../../client/access.js";
import { listOf } from "../../client/reply.js";
import type { TableName } from "../../table/table.js";
import type { ReadOptions } from "../options.js";
import type { TabletGroup } from "../query-plan.js";
import { decodeArrow, inTime, type Link, openSocket, reachable, scanFailure, type Transport } from "../transport.js";
import {
  encodeCall,
  i32,
  i64,
  i64List,
  MessageTooLarge,
  ReplyReader,
  type Struct,
  string,
  struct,
  structOf,
  type Value,
} from "./protocol.js";

export interface ThriftSettings extends Link {
  readonly table: TableName;
  readonly plan: string;
  readonly options: ReadOptions;
}

const MAX_BATCH_ROWS = 65_535;
/** Stands for no limit. Backends count it in milliseconds, in 32 bits. */
const LONGEST_SECONDS = 2_000_000;
/** A backend collects a scanner by itself after five minutes, so closing one is not worth a long wait. */
const CLOSE_MS = 2000;
const [MEMORY_LIMIT_EXCEEDED, VERSION_MERGED] = [5, 45];

export class ThriftTransport implements Transport {
  constructor(private readonly settings: ThriftSettings) {}

  async *scan({ tablets, replicas }: TabletGroup, attempt: number, signal: AbortSignal): AsyncIterable<Table> {
    const { settings } = this;
    const replica = replicas[attempt % replicas.length];
    invariant(replica, "a tablet has a replica");
    const address = reachable(replica, settings);
    const connect = async (until: AbortSignal): Promise<Channel> =>
      new Channel(await openSocket(address, settings, until), settings);
    let channel: Channel | undefined;
    let context: Value | undefined;
    try {
      channel = await connect(signal);
      // An abort lets this call run on for a moment: only its reply tells which scanner to close.
      const id = (await channel.call("open_scanner", this.openParameters(tablets), signal, CLOSE_MS)).get(2);
      if (!Buffer.isBuffer(id)) throw new Error("it opened no scanner");
      context = string(id);
      for (let offset = 0; ; ) {
        signal.throwIfAborted();
        const reply = await channel.call("get_next", struct({ 1: context, 2: i64(offset) }), signal);
        const rows = reply.get(3);
        const batch = Buffer.isBuffer(rows) && rows.length > 0 ? decodeArrow([rows]) : undefined;
        if (batch !== undefined) yield batch;
        if (reply.get(2) === true) return;
        if (batch === undefined) throw new Error("a reply holds neither rows nor their end");
        offset += batch.numRows;
      }
    } catch (error) {
      signal.throwIfAborted();
      throw scanFailure(error, address, settings);
    } finally {
      if (channel !== undefined && context !== undefined) await closeScanner(context, channel, connect);
      channel?.close();
    }
  }

  private openParameters(tablets: readonly string[]): Value {
    const { table, plan, options, access } = this.settings;
    const seconds = options["request.query.timeout.s"];
    return struct({
      1: string("default_cluster"),
      2: string(table.database),
      3: string(table.table),
      4: i64List(tablets.map(BigInt)),
      5: string(plan),
      6: i32(Math.min(options["batch.size"], MAX_BATCH_ROWS)),
      9: string(access.user),
      10: string(access.password),
      12: i32(seconds > 0 ? Math.min(seconds, LONGEST_SECONDS) : LONGEST_SECONDS),
      13: i64(options["exec.mem.limit"]),
    });
  }
}

/** A call that was cut off leaves its connection useless, so that takes a new one. */
async function closeScanner(
  context: Value,
  used: Channel,
  connect: (until: AbortSignal) => Promise<Channel>,
): Promise<void> {
  const until = AbortSignal.timeout(CLOSE_MS);
  const channel = used.isOpen ? used : await connect(until).catch(() => undefined);
  await channel?.call("close_scanner", struct({ 1: context }), until).catch(() => undefined);
  channel?.close();
}

/** One connection, with one call at a time. */
class Channel {
  private readonly replies: ReplyReader;
  private sequence = 0;

  constructor(
    private readonly socket: Socket,
    private readonly settings: ThriftSettings,
  ) {
    this.replies = new ReplyReader(socket, settings.options["thrift.max.message.size"]);
  }

  get isOpen(): boolean {
    return !this.socket.destroyed;
  }

  async call(method: string, parameters: Value, signal: AbortSignal, graceMs = 0): Promise<Struct> {
    let timer: NodeJS.Timeout | undefined;
    const onAbort = (): void => {
      timer = setTimeout(() => this.close(), graceMs);
    };
    signal.addEventListener("abort", onAbort);
    this.socket.write(encodeCall(method, ++this.sequence, parameters));
    const result = await inTime(this.replies.result(this.sequence), this.settings.access.replyMs)
      .catch((error: unknown) => {
        this.close();
        throw error instanceof MessageTooLarge ? this.tooLarge() : error;
      })
      .finally(() => {
        signal.removeEventListener("abort", onAbort);
        clearTimeout(timer);
      });
    const status = structOf(result.get(1));
    if (status.get(1) === 0) return result;
    throw this.refusal(Number(status.get(1)), listOf(status.get(2)).join("; "));
  }

  close(): void {
    this.socket.destroy();
  }

  private refusal(code: number, message: string): Error {
    const { access } = this.settings;
    const reason = `${message || "no reason given"} (status ${code})`;
    if (code !== VERSION_MERGED && code !== MEMORY_LIMIT_EXCEEDED) return new Error(reason);
    const remedy =
      code === VERSION_MERGED
        ? "The snapshot that the read began on has been compacted away. Run it again; a write or a file takes the rows faster than a slow loop."
        : `Raise ${optionName(access.warehouse, "exec.mem.limit")}, or read fewer tablets at a time.`;
    // Another replica may still have that version, or more memory.
    return new PassingError("SCAN_FAILED", {
      problem: `${access.warehouse} ended a scan: ${quotable(reason, access)}.`,
      remedy,
    });
  }

  private tooLarge(): MillraceError {
    const { access, options } = this.settings;
    const option = (name: string): string => optionName(access.warehouse, name);
    return new MillraceError("REPLY_TOO_LARGE", {
      problem: `A reply of ${access.warehouse} is larger than ${formatBytes(options["thrift.max.message.size"])}.`,
      remedy: `Raise ${option("thrift.max.message.size")}, or lower ${option("batch.size")}.`,
    });
  }
}
