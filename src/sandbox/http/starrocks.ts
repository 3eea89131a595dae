import { isOn } from "../load/records.js";
import { AccessDenied, Refusal } from "../refusal.js";
import { demand } from "../storage/users.js";
import type { Warehouse } from "../warehouse.js";
import { type Call, type Reply, type Route, toLeader } from "./call.js";
import { LOAD_STATE_PATH, labelState, SCHEMA_PATH, tableSchema } from "./metadata.js";
import { type Operation, TransactionInterface } from "./starrocks-transactions.js";
import { errorLogRoute, failed, nextBackend, STREAM_LOAD_PATH, streamLoad } from "./stream-load.js";

const OPERATIONS: readonly Operation[] = ["begin", "load", "prepare", "commit", "rollback"];

export function starRocksRoutes(warehouse: Warehouse): Route[] {
  const transactions = new TransactionInterface(warehouse);
  const transactionRoutes = OPERATIONS.flatMap((operation): Route[] => {
    const shared = {
      method: operation === "load" ? "PUT" : "POST",
      path: new RegExp(`^/api/transaction/${operation}$`),
      steps: () => [operation],
    };
    return [
      {
        ...shared,
        role: "frontend",
        refuse: frontendFailure,
        forward: (call) => transactions.forward(call, operation),
        serve: (call) => transactions.onFrontend(call, operation),
      },
      {
        ...shared,
        role: "backend",
        serve: (call) => transactions.onBackend(call, operation),
        refuse: ({ status, message }) => ({ body: { Status: status, Message: message } }),
      },
    ];
  });
  return [...(warehouse.settings.since("2.4") ? transactionRoutes : []), ...ROUTES];
}

const ROUTES: readonly Route[] = [
  errorLogRoute,
  { role: "frontend", method: "PUT", path: STREAM_LOAD_PATH, serve: redirectLoad, refuse: frontendFailure },
  {
    role: "backend",
    method: "PUT",
    path: STREAM_LOAD_PATH,
    steps: () => ["stream-load"],
    // A merged load goes under a label of the server's.
    serve: (call) =>
      streamLoad(call, {
        label: isOn(call.headers.enable_merge_commit) ? undefined : call.headers.label,
        twoPhases: false,
      }),
    refuse: (refusal, call) => ({ body: failed(refusal, call) }),
  },
  {
    role: "frontend",
    method: "GET",
    path: LOAD_STATE_PATH,
    steps: () => ["state"],
    forward: toLeader,
    serve: async (call) => {
      const transaction = await labelState(call);
      const state = { state: transaction?.state ?? "UNKNOWN", reason: transaction?.reason };
      return { body: { ...state, status: "OK", code: "0", msg: "Success", message: "OK" } };
    },
    refuse: (refusal) =>
      denied(refusal) ?? { body: { status: "FAILED", code: "1", msg: refusal.message, message: refusal.message } },
  },
  {
    role: "frontend",
    method: "GET",
    path: SCHEMA_PATH,
    steps: () => ["schema"],
    serve: async (call) => ({ body: await tableSchema(call) }),
    refuse: (refusal) => denied(refusal) ?? { status: 404, body: { status: 404, exception: refusal.message } },
  },
];

function redirectLoad(call: Call): Reply {
  demand(call.user(), "INSERT", ...call.parts);
  if (!call.expectsContinue) throw new Refusal("There is no 100-continue header");
  return call.redirect(nextBackend(call));
}

function frontendFailure(refusal: Refusal): Reply {
  return (
    denied(refusal) ?? {
      body: { Status: "FAILED", Message: `class com.starrocks.common.DdlException: ${refusal.message}` },
    }
  );
}

function denied(refusal: Refusal): Reply | undefined {
  if (!(refusal instanceof AccessDenied)) return undefined;
  return {
    status: 401,
    body: { status: "FAILED", msg: refusal.message },
    headers: { "www-authenticate": 'Basic realm=""' },
  };
}
