import type { Call, Reply, Route } from "../http/call.js";
import { AccessDenied, Refusal } from "../refusal.js";
import { Session } from "../sql/session.js";
import { Cursor, type Token, tokenize } from "../sql/tokens.js";
import { tabletsOf } from "../storage/catalog.js";
import { HOST } from "../warehouse.js";
import { Snapshot } from "./snapshot.js";

const AGGREGATES = ["COUNT (", "SUM (", "MIN (", "MAX (", "AVG (", "DISTINCT"];

export const QUERY_PLAN_ROUTE: Route = {
  role: "frontend",
  method: "POST",
  path: /^\/api\/([^/]+)\/([^/]+)\/_query_plan$/,
  steps: () => ["query-plan"],
  serve: async (call) => reply(call, await plan(call)),
  refuse: (refusal, call) => {
    if (refusal instanceof AccessDenied && call.warehouse.settings.doris) {
      return { body: { msg: "Unauthorized", code: 401, data: refusal.message, count: 0 } };
    }
    const status = refusal instanceof AccessDenied ? 401 : refusal.status === "INTERNAL_ERROR" ? 500 : 400;
    return reply(call, { status, exception: refusal.message });
  },
};

/** Doris says "success" around a failure too. */
function reply(call: Call, data: { readonly status: number; readonly [key: string]: unknown }): Reply {
  return call.warehouse.settings.doris
    ? { body: { msg: "success", code: 0, data, count: 0 } }
    : { status: data.status, body: data };
}

async function plan(call: Call): Promise<{ status: number; [key: string]: unknown }> {
  const {
    warehouse,
    parts: [database = "", name = ""],
  } = call;
  const session = new Session(warehouse, call.user().name);
  const sql = sqlOf((await call.body()).bytes);
  warehouse.record({
    step: "query-plan",
    node: "frontend",
    method: "SQL",
    path: sql.slice(0, 2000),
    headers: {},
    bytes: sql.length,
  });
  const tokens = tokenize(sql);
  return warehouse.exclusively(async () => {
    const table = session.table([database, name], "SELECT");
    session.use(database);
    if (session.table(scannedTable(tokens), "SELECT") !== table) {
      throw new Refusal("requested database and table must consistent with sql");
    }
    const snapshots = new Map<number, Snapshot>();
    for (const tablet of tabletsOf(table)) snapshots.set(tablet, await Snapshot.take(session, tokens, tablet));
    const { reads, ports } = warehouse;
    const routings = ports.scanners
      .filter((_, index) => !reads.stoppedBackends.has(index))
      .map((port) => `${HOST}:${port}`);
    const partitions = tabletsOf(table).map((tablet) => [tablet, { routings, version: 2, schemaHash: table.id }]);
    return {
      status: 200,
      opaqued_query_plan: btoa(reads.plans.add(snapshots)),
      partitions: Object.fromEntries(partitions),
    };
  });
}

function sqlOf(body: Buffer): string {
  try {
    const { sql } = JSON.parse(body.toString());
    if (typeof sql === "string") return sql;
  } catch {
    // Refused below, like a body without the key.
  }
  throw new Refusal("POST body must contains [sql] root object");
}

function scannedTable(tokens: readonly Token[]): string[] {
  const cursor = new Cursor(tokens);
  cursor.expect("SELECT");
  cursor.until("FROM", ...AGGREGATES);
  const path = cursor.accept("FROM") && cursor.path();
  if (cursor.accept("WHERE")) cursor.until("GROUP BY", "HAVING", "ORDER BY", "LIMIT", "UNION");
  if (path && cursor.done) return path;
  throw new Refusal("only support single table filter-prune-scan");
}
