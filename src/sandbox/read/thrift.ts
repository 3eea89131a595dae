import { createServer, type Server, type Socket } from "node:net";
import { createServer as createSecureServer, type SecureContextOptions } from "node:tls";
import type { Step } from "../faults.js";
import type { Warehouse } from "../warehouse.js";
import { eraOf, type ResultColumn, streamEncoder } from "./arrow.js";
import type { Scanner } from "./state.js";
import { type Answer, decodeMessage, encodeReply, type Fields, type Message } from "./thrift-codec.js";

const STEPS: ReadonlyMap<string, Step> = new Map([
  ["open_scanner", "open-scanner"],
  ["get_next", "get-next"],
  ["close_scanner", "close-scanner"],
] as const);
const STATUS = { internal: 6, notFound: 31, invalid: 33, merged: 45 };
/** TPrimitiveType, by the start of DuckDB's name for the type. */
const TYPE_IDS = Object.entries({
  BOOLEAN: 2,
  TINYINT: 3,
  SMALLINT: 4,
  INTEGER: 5,
  BIGINT: 6,
  FLOAT: 7,
  DOUBLE: 8,
  HUGEINT: 14,
  MAP: 21,
  STRUCT: 22,
  DATE: 26,
  TIMESTAMP: 27,
  DECIMAL: 31,
});
const VARCHAR = 15;
const ARRAY = 20;
const UNKNOWN_METHOD = 1;
const OK = { 1: { 1: 0 } };
const MAX_REQUEST_BYTES = 16 * 1024 ** 2;
const KEEP_ALIVE_MS = 5 * 60_000;

const failed = (code: number, message: string): Answer => ({ 1: { 1: code, 2: [message] } });

/** A backend's scan service. */
export function scannerServer(warehouse: Warehouse, backend: number, tls?: SecureContextOptions): Server {
  const service = new ScanService(warehouse, backend);
  const accept = (socket: Socket): void => {
    socket.setNoDelay().on("error", () => {});
    service.serve(socket).catch(() => socket.destroy());
  };
  return tls ? createSecureServer(tls, accept) : createServer(accept);
}

class ScanService {
  constructor(
    private readonly warehouse: Warehouse,
    private readonly backend: number,
  ) {}

  async serve(socket: Socket): Promise<void> {
    let held = Buffer.alloc(0);
    for await (const chunk of socket) {
      held = Buffer.concat([held, chunk]);
      if (held.length > MAX_REQUEST_BYTES) return;
      for (let message = decodeMessage(held); message !== undefined; message = decodeMessage(held)) {
        held = held.subarray(message.length);
        const { bytes, isLast } = await this.underFault(message);
        await new Promise((resolve) => socket.write(bytes, resolve));
        if (isLast) return;
      }
    }
  }

  private async underFault(message: Message): Promise<{ bytes: Uint8Array; isLast?: boolean }> {
    const step = STEPS.get(message.method);
    if (step === undefined) {
      return {
        bytes: encodeReply(message, "exception", { 1: `Invalid method name: '${message.method}'`, 2: UNKNOWN_METHOD }),
      };
    }
    const given = message.fields.get(1);
    const parameters: Fields = given instanceof Map ? given : new Map();
    const numbers = { tablets: 4, batch_size: 6, execution_timeout: 12, mem_limit: 13 };
    const shown =
      step === "open-scanner" ? Object.entries(numbers).map(([name, id]) => [name, String(parameters.get(id))]) : [];
    const { warehouse, backend } = this;
    warehouse.record({
      step,
      node: "backend",
      method: "THRIFT",
      path: message.method,
      headers: Object.fromEntries(shown),
      bytes: message.length,
    });
    const fault = warehouse.faults.claim({ steps: [step], subject: message.method, frontend: undefined, backend });
    const before = await fault?.strike("before");
    const answer = before ? OK : this.answer(step, parameters);
    const action = before ?? (await fault?.strike("after"));
    const bytes = encodeReply(message, "reply", {
      0: action === "fail" ? failed(STATUS.internal, fault?.message ?? "") : answer,
    });
    if (action === undefined || action === "fail") return { bytes };
    return { bytes: bytes.subarray(0, action === "cut" ? bytes.length >> 1 : 0), isLast: true };
  }

  private answer(step: Step, parameters: Fields): Answer {
    const { scanners } = this.warehouse.reads;
    for (const [id, { usedAt }] of scanners) if (this.warehouse.now() - usedAt > KEEP_ALIVE_MS) scanners.delete(id);
    if (step === "open-scanner") return this.open(parameters);
    const id = String(parameters.get(1));
    const scanner = scanners.get(id)?.backend === this.backend ? scanners.get(id) : undefined;
    if (step === "close-scanner") {
      if (scanner !== undefined) scanners.delete(id);
      return OK;
    }
    if (scanner === undefined) return failed(STATUS.notFound, `context_id: ${id} not found`);
    const offset = parameters.get(2) ?? 0n;
    if (offset !== BigInt(scanner.offset)) {
      return failed(STATUS.notFound, `context_id=${id}, send_offset=${offset}, context_offset=${scanner.offset}`);
    }
    scanner.usedAt = this.warehouse.now();
    const next = scanner.batches.next();
    if (next.done) return { ...OK, 2: true };
    scanner.offset += next.value.rows;
    return { ...OK, 2: false, 3: next.value.stream };
  }

  private open(parameters: Fields): Answer {
    const { warehouse, backend } = this;
    const [tablets, size] = [parameters.get(4), parameters.get(6)];
    const isWhole =
      [1, 2, 3, 5].every((id) => Buffer.isBuffer(parameters.get(id))) && parameters.has(12) && parameters.has(13);
    if (!isWhole || !Array.isArray(tablets) || typeof size !== "number" || size < 1) {
      return failed(STATUS.invalid, "TScanOpenParams lacks one of the fields 1 to 6, 12 and 13");
    }
    const plan = warehouse.reads.plans.get(Buffer.from(String(parameters.get(5)), "base64").toString());
    if (plan === undefined)
      return failed(STATUS.merged, "version already merged, or the plan is not one of this cluster");
    const snapshots = tablets.flatMap((tablet) => plan.get(Number(tablet)) ?? []);
    if (snapshots.length < tablets.length) return failed(STATUS.notFound, "tablet_id not found");
    const columns = snapshots[0]?.columns ?? [];
    const encode = streamEncoder(columns, eraOf(warehouse.settings, "thrift"));
    const batches = function* (rows: number): Scanner["batches"] {
      for (const snapshot of snapshots) {
        for (const values of snapshot.batches(rows, backend % 2 === 1))
          yield { rows: values[0]?.length ?? 0, stream: encode(values) };
      }
    };
    const id = warehouse.reads.scanners.add({ backend, batches: batches(size), offset: 0, usedAt: warehouse.now() });
    return { ...OK, 2: id, 3: columns.map(describe) };
  }
}

function describe({ name, type }: ResultColumn): Answer {
  const spelling = String(type);
  return {
    1: name,
    2: spelling.endsWith("[]") ? ARRAY : (TYPE_IDS.find(([start]) => spelling.startsWith(start))?.[1] ?? VARCHAR),
  };
}
