import { ConfigError } from "../../common/errors.js";
import { partitionOptions } from "../../common/options.js";
import { notInGroupMode, onePhaseOnly } from "../../delivery/group-courier.js";
import type { Schema } from "../../sql/types.js";
import { optionName } from "../client/access.js";
import type { Encoder, Sink, SinkRequest } from "../sink.js";
import { sparkTypeOf } from "../table/column-type.js";
import { formatTableName, named, sameName } from "../table/table.js";
import { checkLinks } from "./check.js";
import { Router } from "./router.js";
import { operationColumn, routeColumns, type WriteSettings } from "./settings.js";
import { addColumns, missingTable, type Write } from "./table-binding.js";
import { requireMysql } from "./table-ddl.js";
import { TableEncoder } from "./table-encoder.js";
import type { Vendor } from "./vendor.js";

export function warehouseSink(vendor: Vendor, request: SinkRequest): Sink {
  const { warehouse, settings } = vendor;
  const routing = routeColumns(settings.table);
  if (request.mode === "overwrite") refuseOverwrite(settings);
  const once = logOnce(request);
  return {
    description: `${warehouse.name} ${routing.length > 0 ? "tables" : "table"} ${formatTableName(settings.table)}`,
    loader: vendor.loader,
    policy: vendor.policy,
    extraColumns: [...routing, operationColumn(settings)],
    partialUpdate: settings.partialUpdate !== undefined,
    schema: async (signal) =>
      routing.length > 0 || settings.passthrough ? undefined : writableSchema(vendor, once, signal),
    schemaRefreshMs: settings.shared["schema.refresh.interval.ms"],
    bind: (schema, signal) => bind({ vendor, request, schema, once }, signal),
    bindInGroup: (schema, signal) => bindInGroup({ vendor, request, schema, once }, signal),
    addColumns: async (schema, signal) => {
      const mayAdd = settings.shared["auto-add-columns"] && routing.length === 0;
      const table = mayAdd ? await warehouse.describe(settings.table, signal) : undefined;
      if (table !== undefined) await addColumns(table, { vendor, request, schema, once }, signal);
    },
    check: (signal) => checkLinks(vendor, signal),
    sibling: (table) => sibling(table, vendor, request),
    close: () => warehouse.close(),
  };
}

/** Each of these would lose the rows or columns that the write leaves alone. */
function refuseOverwrite({ table, partialUpdate, headers }: WriteSettings): void {
  const conflict = [
    routeColumns(table).length > 0 && "routing to several tables",
    partialUpdate && "a partial update",
    (headers.partitions ?? headers.temporary_partitions) && "a load into named partitions",
    (headers.enable_merge_commit === "true" || /sync/.test(headers.group_commit ?? "")) && "merged commits",
  ].find(Boolean);
  if (!conflict) return;
  throw new ConfigError("CANNOT_OVERWRITE", {
    problem: `Overwriting replaces one whole table, which does not go with ${conflict}.`,
    remedy: "Append instead, or remove that option.",
  });
}

async function writableSchema(vendor: Vendor, once: Write["once"], signal: AbortSignal): Promise<Schema | undefined> {
  const { warehouse, settings } = vendor;
  const table = await warehouse.describe(settings.table, signal);
  if (table === undefined && !settings.shared["auto-create"]) throw missingTable(settings.table, vendor);
  if (table === undefined || table.columns.length === 0) return undefined;
  const names = settings.fields?.names ?? table.columns.filter(({ filledBy }) => !filledBy).map(({ name }) => name);
  const defaulted = names.filter((name) => named(table.columns, name)?.hasDefault);
  if (defaulted.length > 0 && !settings.partialUpdate) {
    const problem = `The schema is the table's, so a record that lacks ${defaulted.join(" or ")} gives NULL there, not the column's DEFAULT.`;
    once("warn", `${problem} To keep a DEFAULT, give the source a schema without that column.`);
  }
  const isAssigned = (name: string): boolean =>
    settings.fields?.assignments.some(({ column }) => sameName(column, name)) ?? false;
  return names.map((name) => {
    const column = isAssigned(name) ? undefined : named(table.columns, name);
    return { name, type: named(settings.columnTypes, name)?.type ?? sparkTypeOf(column?.type ?? { kind: "unknown" }) };
  });
}

async function bind(write: Write, signal: AbortSignal): Promise<Encoder> {
  const { warehouse, settings } = write.vendor;
  if (write.request.mode === "overwrite") await requireMysql(warehouse, "Overwriting", signal);
  if (routeColumns(settings.table).length > 0) return new Router(write);
  const encoder = await TableEncoder.open(settings.table, write, signal);
  if (encoder === undefined) throw missingTable(settings.table, write.vendor);
  return encoder;
}

async function bindInGroup(write: Write, signal: AbortSignal): Promise<Encoder> {
  const { vendor, once } = write;
  const { table, lanes, maxRows, maxBytes, headers } = vendor.settings;
  if (routeColumns(table).length > 0) throw notInGroupMode("routing to several tables: a batch is one transaction");
  if ((await vendor.protocol(table, signal)) !== "two-phase") throw onePhaseOnly(formatTableName(table));
  if (lanes > 1 || maxRows !== undefined || maxBytes !== undefined) {
    once(
      "info",
      "The options that cut a batch into parts have no effect: in group mode it is one transaction. maxOffsetsPerTrigger bounds it.",
    );
  }
  const settings = {
    ...vendor.settings,
    lanes: 1,
    maxRows: undefined,
    maxBytes: undefined,
    headers: { ...vendor.groupHeaders, ...headers },
  };
  return bind({ ...write, vendor: { ...vendor, settings } }, signal);
}

function sibling(table: string, vendor: Vendor, request: SinkRequest): Sink {
  const { prefix } = vendor.settings;
  const kept = [...vendor.clusterOptions, `${prefix}auto-create.properties`];
  const [shared] = partitionOptions(vendor.options, (name) => kept.includes(name));
  const own = { [optionName(vendor.warehouse.name, "table.identifier")]: table, [`${prefix}auto-create`]: true };
  return vendor.provider({
    ...request,
    mode: "append",
    options: { ...shared, ...own },
    log: { ...request.log, info: request.log.debug },
  });
}

function logOnce({ log }: SinkRequest): Write["once"] {
  const logged = new Set<string>();
  return (level, line) => {
    if (!logged.has(line)) log[level](line);
    logged.add(line);
  };
}
