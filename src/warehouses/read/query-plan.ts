import { formatAddress, type HostPort } from "../../common/address.js";
import { MillraceError, PassingError } from "../../common/errors.js";
import { accessDenied, quotable } from "../client/access.js";
import { parseAddress } from "../client/address.js";
import { apiPath } from "../client/http.js";
import { type Fields, fieldsOf, type HttpReply, isDenied, listOf, messageOf, textOf } from "../client/reply.js";
import type { Warehouse } from "../client/warehouse.js";
import type { TableName } from "../table/table.js";

/** Tablets that one scan reads. */
export interface TabletGroup {
  readonly tablets: readonly string[];
  /** The backends that hold them all, the chosen one first. */
  readonly replicas: readonly HostPort[];
}

/** It pins the version of each tablet, so that all scans under it read one snapshot. */
export interface QueryPlan {
  readonly opaque: string;
  readonly groups: readonly TabletGroup[];
}

const PASSING = /time(d )?out|try again|not (ready|master|leader)|shutting down|no (alive|queryable|available)/i;

export async function askForPlan(
  warehouse: Warehouse,
  { table, sql, groupSize }: { readonly table: TableName; readonly sql: string; readonly groupSize: number },
  signal: AbortSignal,
): Promise<QueryPlan> {
  const path = apiPath(table.database, table.table, "_query_plan");
  const headers = { "Content-Type": "application/json" };
  const reply = await warehouse.http.send({ method: "POST", path, headers, body: JSON.stringify({ sql }) }, signal);
  const answer = answerOf(warehouse, reply, "plan the read");
  const { partitions } = answer;
  if (typeof partitions !== "object" || partitions === null) throw unusable(warehouse, "it lists no tablets");
  const tablets = Object.entries(partitions).map(([id, partition]) => {
    const replicas = listOf(fieldsOf(partition).routings).flatMap((routing) => {
      const { host, port } = parseAddress(textOf(routing)) ?? {};
      return host === undefined || port === undefined ? [] : [{ host, port }];
    });
    if (!/^\d+$/.test(id) || replicas.length === 0) throw unusable(warehouse, "a tablet has no live replica");
    return { tablets: [id], replicas };
  });
  return { opaque: textOf(answer.opaqued_query_plan), groups: grouped(tablets, groupSize) };
}

/** Doris wraps its answer in an envelope whose code is 0 even for a failure. StarRocks has none. */
export function answerOf({ name, http }: Warehouse, reply: HttpReply, purpose: string): Fields {
  const answer = "code" in reply.fields && "data" in reply.fields ? fieldsOf(reply.fields.data) : reply.fields;
  if (textOf(answer.status) === "200") return answer;
  const message = textOf(answer.exception) || messageOf(reply);
  if (isDenied(reply) || /access denied/i.test(message)) throw accessDenied(http.access, message);
  const problem = `${name} did not ${purpose}: ${quotable(message, http.access)}.`;
  if (reply.status >= 500 || textOf(answer.status) === "500" || PASSING.test(message)) {
    throw new PassingError("WAREHOUSE_UNAVAILABLE", { problem, remedy: "Check the health of the cluster." });
  }
  const remedy = `Check ${name.toLowerCase()}.filter.query, if it is set, and that this is a table of the warehouse's own, not a view.`;
  throw new MillraceError("READ_REFUSED", { problem, remedy });
}

function unusable({ name }: Warehouse, reason: string): PassingError {
  const problem = `${name} gave a plan that cannot be read: ${reason}.`;
  return new PassingError("WAREHOUSE_UNAVAILABLE", { problem, remedy: "Check the health of its backends." });
}

/** Gives each tablet to its least loaded replica. Only tablets with the same replicas share a scan, so that it can move. */
function grouped(tablets: readonly TabletGroup[], size: number): TabletGroup[] {
  const loads = new Map<string, number>();
  const load = (replica: HostPort): number => loads.get(formatAddress(replica)) ?? 0;
  const open = new Map<string, string[]>();
  const groups: TabletGroup[] = [];
  for (const tablet of tablets) {
    const replicas = tablet.replicas.toSorted((one, other) => load(one) - load(other));
    const [chosen = "", ...others] = replicas.map(formatAddress);
    loads.set(chosen, (loads.get(chosen) ?? 0) + 1);
    const key = [chosen, ...others.sort()].join();
    const last = open.get(key);
    const members = last !== undefined && last.length < size ? last : [];
    if (members !== last) groups.push({ tablets: members, replicas });
    members.push(...tablet.tablets);
    open.set(key, members);
  }
  return groups;
}
