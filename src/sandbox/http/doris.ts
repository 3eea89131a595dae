import { AccessDenied, Refusal } from "../refusal.js";
import { isMergeOnWrite } from "../storage/catalog.js";
import { isRunning, type Transaction } from "../storage/transactions.js";
import { demand } from "../storage/users.js";
import { HOST } from "../warehouse.js";
import { type Call, type Reply, type Route, toLeader } from "./call.js";
import { LOAD_STATE_PATH, labelState, SCHEMA_PATH, tableSchema } from "./metadata.js";
import { errorLogRoute, failed, loadableTable, nextBackend, STREAM_LOAD_PATH, streamLoad } from "./stream-load.js";

const TWO_PHASE_PATH = /^\/api\/([^/]+)\/(?:[^/]+\/)?_stream_load_2pc$/;

export const DORIS_ROUTES: readonly Route[] = [
  errorLogRoute,
  { role: "frontend", method: "PUT", path: STREAM_LOAD_PATH, serve: redirectLoad, refuse: frontendFailure },
  { role: "frontend", method: "PUT", path: TWO_PHASE_PATH, serve: redirect, refuse: frontendFailure },
  {
    role: "backend",
    method: "PUT",
    path: STREAM_LOAD_PATH,
    serve: load,
    // With two phases, this one request takes three steps.
    steps: (call) => (hasTwoPhases(call) ? ["load", "begin", "prepare", "stream-load"] : ["stream-load"]),
    refuse: (refusal, call) => ({ body: { TxnId: -1, Label: call.label, ...failed(refusal, call) } }),
  },
  {
    role: "backend",
    method: "PUT",
    path: TWO_PHASE_PATH,
    serve: endTransaction,
    steps: ({ headers }) => [headers.txn_operation === "commit" ? "commit" : "rollback"],
    refuse: ({ status, message }) => ({ body: { status, msg: `errCode = 2, detailMessage = ${message}` } }),
  },
  { ...enveloped(LOAD_STATE_PATH, loadState), steps: () => ["state"], forward: toLeader },
  { ...enveloped(SCHEMA_PATH, tableSchema), steps: () => ["schema"] },
  enveloped(/^\/api\/backends$/, backends),
  enveloped(/^\/rest\/v2\/manager\/node\/frontends$/, frontends),
];

/** A frontend's GET, whose every answer is HTTP 200. */
export function enveloped(path: RegExp, data: (call: Call) => unknown): Route {
  return {
    role: "frontend",
    method: "GET",
    path,
    serve: async (call) => ({ body: { msg: "success", code: 0, data: await data(call), count: 0 } }),
    refuse: envelopeOf,
  };
}

function envelopeOf(refusal: Refusal): Reply {
  const isDenied = refusal instanceof AccessDenied;
  const [code, msg] = isDenied
    ? [401, "Unauthorized"]
    : refusal.status === "BAD_REQUEST"
      ? [403, "Bad Request"]
      : [1, "Error"];
  return { body: { msg, code, data: refusal.message, count: 0 } };
}

function frontendFailure(refusal: Refusal): Reply {
  return refusal instanceof AccessDenied ? envelopeOf(refusal) : { body: { status: "FAILED", msg: refusal.message } };
}

/** The address holds the password. */
function redirect(call: Call): Reply {
  call.user();
  const userInfo = (call.credentials ?? "").split(":").map(encodeURIComponent).join(":");
  return call.redirect(nextBackend(call), `${userInfo}@`);
}

function redirectLoad(call: Call): Reply {
  demand(call.user(), "INSERT", ...call.parts);
  if (!call.expectsContinue) throw new Refusal("There is no 100-continue header");
  return redirect(call);
}

function hasTwoPhases({ headers }: Call): boolean {
  return headers.two_phase_commit === "true";
}

async function load(call: Call): Promise<Reply> {
  const {
    warehouse,
    headers,
    parts: [database = "", name = ""],
  } = call;
  const { settings } = warehouse;
  const table = await warehouse.exclusively(() => loadableTable(call, database, name));
  const isChunked = headers["content-length"] === undefined;
  if (isChunked && headers["transfer-encoding"] === undefined) {
    throw new Refusal("content_length is empty and transfer-encoding!=chunked", "INVALID_ARGUMENT");
  }
  const twoPhases = hasTwoPhases(call);
  if (twoPhases && settings.get("twoPhasesOff"))
    throw new Refusal("Two phase commit (2PC) for stream load was disabled");
  if (twoPhases && settings.cloud && isMergeOnWrite(table))
    throw new Refusal("stream load 2pc is unsupported for mow table");

  const mode = headers.group_commit ?? table.properties.group_commit_mode ?? "off_mode";
  const isSpecial = twoPhases || headers.partial_columns === "true" || headers.partitions !== undefined;
  const isGrouped = mode !== "off_mode" && !isSpecial;
  if (isGrouped && !isChunked && headers.label)
    throw new Refusal("label and group_commit can't be set at the same time");
  const losesLabel = isGrouped || (isChunked && headers.group_commit !== "off_mode");
  const fields = {
    Comment: headers.comment ?? "",
    TwoPhaseCommit: String(twoPhases),
    ...(isGrouped && { GroupCommit: true }),
  };
  return streamLoad(call, { label: losesLabel ? undefined : headers.label, twoPhases, fields });
}

function endTransaction(call: Call): Promise<Reply> {
  const {
    warehouse,
    headers,
    label,
    parts: [database = ""],
  } = call;
  const { transactions, settings } = warehouse;
  const { txn_operation: operation, txn_id: id } = headers;
  call.user();
  if (operation !== "commit" && operation !== "abort")
    throw new Refusal("transaction operation should be 'commit' or 'abort'");
  if (id === undefined && !settings.since("2.1")) throw new Refusal("convert txn_id [] failed", "INTERNAL_ERROR");
  const subject = id === undefined ? `label [${label}]` : `transaction [${id}]`;
  const success = { body: { status: "Success", msg: `${subject} ${operation} successfully.` } };
  return warehouse.exclusively(async () => {
    const found =
      id === undefined
        ? transactions.find(database, label)
        : transactions.in(database).find((each) => String(each.id) === id);
    const isPossible = found !== undefined && (operation === "commit" ? found.state === "PREPARED" : isRunning(found));
    if (!isPossible) {
      if (id === undefined && settings.cloud && operation === "abort") return success;
      throw new Refusal(
        id === undefined
          ? `${found ? "running " : ""}transaction not found, label=${label}`
          : `${subject} ${whyNot(found, operation)}`,
      );
    }
    if (operation === "abort") await transactions.abort(found, "User Abort");
    else await commit(call, found);
    return success;
  });
}

async function commit({ warehouse: { catalog, transactions } }: Call, transaction: Transaction): Promise<void> {
  const table = catalog.byId(transaction.tableId);
  if (table === undefined) throw new Refusal(`unknown table, tableId=${transaction.tableId}`);
  if (transaction.staged?.partial && transaction.staged.schemaVersion !== table.schemaVersion) {
    throw new Refusal("check schema compatibility failed");
  }
  await transactions.commit(transaction);
}

function whyNot(transaction: Transaction | undefined, operation: "commit" | "abort"): string {
  if (transaction === undefined) return "not found";
  const { state, reason } = transaction;
  if (state === "ABORTED") return `is already aborted${operation === "commit" ? "." : ","} abort reason: ${reason}`;
  if (operation === "abort") return `is already ${state}, could not abort.`;
  return `is ${state === "PREPARE" ? "" : "already "}${state.toLowerCase()}, not pre-committed.`;
}

async function loadState(call: Call): Promise<string> {
  if (call.label === "") throw new Refusal("No label selected", "BAD_REQUEST");
  const state = (await labelState(call))?.state ?? "UNKNOWN";
  return state === "PREPARED" ? "PRECOMMITTED" : state;
}

function backends(call: Call): object {
  call.user();
  const origins = call.warehouse.ports.backends.map((_, index) => new URL(call.origin({ role: "backend", index })));
  return { backends: origins.map(({ hostname, port }) => ({ ip: hostname, http_port: Number(port), is_alive: true })) };
}

function frontends(call: Call): object {
  demand(call.user(), "ADMIN");
  const { ports } = call.warehouse;
  return {
    columnNames: ["Name", "Host", "HttpPort", "QueryPort", "ArrowFlightSqlPort", "IsMaster", "Alive"],
    rows: ports.frontends.map((port, index) =>
      [`fe_${index}`, HOST, port, ports.query, ports.flight, index === 0, true].map(String),
    ),
  };
}
