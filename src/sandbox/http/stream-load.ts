import { randomUUID } from "node:crypto";
import { Load } from "../load/load.js";
import type { Headers } from "../load/records.js";
import { Refusal } from "../refusal.js";
import type { Table } from "../storage/catalog.js";
import { isRunning, LabelTaken, type Transaction } from "../storage/transactions.js";
import { demand } from "../storage/users.js";
import type { Call, Node, Reply, Route } from "./call.js";

export const STREAM_LOAD_PATH = /^\/api\/([^/]+)\/([^/]+)\/_stream_load$/;

const MAX_TIMEOUT_SECONDS = 259_200;

export const errorLogRoute: Route = {
  role: "backend",
  method: "GET",
  path: /^\/api\/_load_error_log$/,
  serve: ({ warehouse, url }) => {
    const log = warehouse.errorLogs.get(url.searchParams.get("file") ?? "");
    return log === undefined ? { status: 404, body: "Not Found" } : { body: log };
  },
  refuse: ({ message }) => ({ status: 500, body: message }),
};

export function nextBackend({ warehouse }: Call): Node {
  return { role: "backend", index: warehouse.redirects++ % warehouse.ports.backends.length };
}

export function loadableTable(call: Call, database: string, name: string): Table {
  const user = call.user();
  const table = call.warehouse.catalog.table(database, name);
  demand(user, "INSERT", database, name);
  return table;
}

export function seconds(headers: Headers, name: string): number | undefined {
  const text = headers[name];
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_TIMEOUT_SECONDS) return Number(text);
  throw new Refusal(`Invalid ${name} format: ${text}`, "INVALID_ARGUMENT");
}

export function rowCounts(call: Call, load: Load | undefined): Record<string, number | string> {
  const { total = 0, loaded = 0, filtered = 0, unselected = 0 } = load?.outcome ?? {};
  return {
    NumberTotalRows: total,
    NumberLoadedRows: loaded,
    NumberFilteredRows: filtered,
    NumberUnselectedRows: unselected,
    ...(load?.errorLog && { ErrorURL: `${call.origin(call.node)}/api/_load_error_log?file=${load.errorLog}` }),
  };
}

/** Stages the bodies, then prepares or commits. A failure aborts the transaction. */
export function finishLoad(
  call: Call,
  transaction: Transaction,
  load: Load,
  bodies: readonly Buffer[],
  end: () => Promise<void>,
): Promise<void> {
  const { warehouse } = call;
  return warehouse.exclusively(async () => {
    if (transaction.state !== "PREPARE") throw new Refusal(`transaction is aborted: ${transaction.reason}`, "ABORTED");
    try {
      await load.stage(transaction, bodies);
      await end();
    } catch (error) {
      await warehouse.transactions.abort(transaction, error instanceof Error ? error.message : "");
      throw error;
    }
  });
}

export interface StreamLoad {
  /** Replaced where loads are merged. */
  readonly label: string | undefined;
  readonly twoPhases: boolean;
  /** More fields of the reply. */
  readonly fields?: Readonly<Record<string, unknown>>;
}

/** One request that carries a whole load. */
export async function streamLoad(call: Call, { label = randomUUID(), twoPhases, fields }: StreamLoad): Promise<Reply> {
  const { warehouse, headers } = call;
  const { transactions } = warehouse;
  const [database = "", name = ""] = call.parts;
  let transaction: Transaction | undefined;
  let load: Load | undefined;
  const reply = (status: Record<string, string>): Reply => ({
    body: {
      TxnId: transaction?.id ?? -1,
      Label: label,
      ...fields,
      ...status,
      ...rowCounts(call, load),
      LoadBytes: call.seen.bytes,
    },
  });
  try {
    const [planned, begun] = await warehouse.exclusively(async () => {
      const table = loadableTable(call, database, name);
      const planned = await Load.plan(warehouse, table, headers);
      planned.checkSize(Number(headers["content-length"] ?? 0));
      return [planned, transactions.begin(table, label, seconds(headers, "timeout"))] as const;
    });
    [load, transaction] = [planned, begun];
    const { bytes, isWhole } = await call.body();
    if (!isWhole) throw new Refusal("the upload was cancelled", "CANCELLED");
    await finishLoad(call, begun, planned, [bytes], () =>
      twoPhases ? transactions.prepare(begun) : transactions.commit(begun),
    );
    return reply({ Status: begun.state === "COMMITTED" ? "Publish Timeout" : "Success", Message: "OK" });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const begun = transaction;
    if (begun?.state === "PREPARE") await warehouse.exclusively(() => transactions.abort(begun, error.message));
    return reply(error instanceof LabelTaken ? labelTaken(error, warehouse.settings.doris) : failed(error, call));
  }
}

export function failed({ status, message }: Refusal, { warehouse }: Call): Record<string, string> {
  return { Status: "Fail", Message: warehouse.settings.doris ? `[${status}]${message}` : message };
}

function labelTaken({ holder, message }: LabelTaken, doris: boolean): Record<string, string> {
  const running = doris && holder.state === "PREPARED" ? "PRECOMMITTED" : "RUNNING";
  return {
    Status: "Label Already Exists",
    ExistingJobStatus: isRunning(holder) ? running : "FINISHED",
    Message: doris ? `Label [${holder.label}] has already been used, relate to txn [${holder.id}]` : message,
  };
}
