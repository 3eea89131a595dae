import { formatAddress } from "../../common/address.js";
import { ConfigError, MillraceError } from "../../common/errors.js";
import type { Json } from "../../common/json.js";
import type { Target } from "../../common/part.js";
import { fieldsOf } from "../client/reply.js";
import type { Warehouse } from "../client/warehouse.js";
import type { EncodedBatch } from "../sink.js";
import { formatTableName, type TableName } from "../table/table.js";
import type { Body } from "./body.js";
import type { Statement } from "./statement.js";
import type { Vendor } from "./vendor.js";

/** What the checkpoint keeps of a write, so that a changed configuration cannot redirect it. */

const VERSION = 1;

type Place = {
  readonly version: number;
  readonly warehouse: string;
  readonly frontends: readonly string[];
  readonly database: string;
  readonly table: string;
};

export type StoredLoad = Place & {
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Body;
  /** Each line is one row to the server. */
  readonly countable: boolean;
};

export type StoredStep = Place & { readonly action: "create" | "swap" | "drop"; readonly staging: string };

/** A header of such a name is taken from the options at each load, and never stored. */
const SECRET_HEADER = /auth|token|secret|passw|cookie|credential|api.?key/;

export function secretHeaders(headers: StoredLoad["headers"]): StoredLoad["headers"] {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => SECRET_HEADER.test(name)));
}

function placeOf({ database, table }: TableName, { name, http }: Warehouse): Place {
  return { version: VERSION, warehouse: name, frontends: http.settings.frontends.map(formatAddress), database, table };
}

export function storedTarget(
  load: {
    readonly name: TableName;
    readonly into: string;
    readonly protocol: Target["protocol"];
    readonly statement: Pick<Statement, "body" | "columns">;
  },
  vendor: Vendor,
): Target {
  const { name, into, protocol, statement } = load;
  const given = Object.entries(vendor.settings.headers).filter(([header]) => !SECRET_HEADER.test(header));
  const details: StoredLoad = {
    ...placeOf({ ...name, table: into }, vendor.warehouse),
    headers: {
      ...Object.fromEntries(given),
      ...vendor.framing(statement.body),
      ...(statement.columns !== undefined && { columns: statement.columns }),
    },
    body: statement.body,
    countable: !vendor.settings.passthrough,
  };
  return { table: formatTableName(name), protocol, details };
}

/** Enough to ask about a label of the table, or to roll it back. */
export function bareTarget(name: TableName, warehouse: Warehouse): Target {
  return { table: formatTableName(name), protocol: "two-phase", details: { ...placeOf(name, warehouse), headers: {} } };
}

/** An overwrite loads a copy of the table's definition, which then takes the table's place. */
export function overwriteSteps(
  name: TableName,
  batchKey: string,
  warehouse: Warehouse,
): { staging: string; steps: Omit<EncodedBatch, "parts"> } {
  const staging = `millrace_${batchKey}`;
  const step = (action: StoredStep["action"]): StoredStep => ({ ...placeOf(name, warehouse), action, staging });
  return { staging, steps: { before: step("create"), after: step("swap"), undo: step("drop") } };
}

export function readStored<Stored extends Place>(json: Json): Stored {
  if (fieldsOf(json).version === VERSION) return json as Stored;
  throw new MillraceError("UNKNOWN_PART_FORMAT", {
    problem: "The checkpoint owes a batch that another kind of sink, or a newer Millrace, has staged.",
    remedy: "Deliver it with the sink and the release that staged it.",
  });
}

/** Another cluster would know nothing of the label, and take the rows a second time. */
export function readStoredFor<Stored extends Place>(json: Json, { name, http }: Warehouse): Stored {
  const stored = readStored<Stored>(json);
  const frontends = http.settings.frontends.map(formatAddress);
  if (stored.warehouse === name && stored.frontends.some((address) => frontends.includes(address))) return stored;
  const option = http.settings.frontendsOption;
  throw new ConfigError("CLUSTER_CHANGED", {
    problem: `The checkpoint owes a batch to ${formatTableName(stored)} in ${stored.warehouse} at ${stored.frontends.join(", ")}, but the sink is now ${name} at ${frontends.join(", ")}.`,
    remedy: `Run with the earlier sink until that batch is delivered. If the same cluster has only moved, add one of its earlier addresses to the end of ${option}.`,
    option,
  });
}
