import { randomUUID } from "node:crypto";
import { formatAddress } from "../../common/address.js";
import { formatCount } from "../../common/units.js";
import type { Attempt } from "../../delivery/loader.js";
import { backquote } from "../client/mysql.js";
import { formatTableName } from "../table/table.js";
import { routeColumns } from "./settings.js";
import { storedTarget } from "./stored.js";
import { missingTable } from "./table-binding.js";
import type { Vendor } from "./vendor.js";

/** See `Sink.check`. */
export async function* checkLinks(vendor: Vendor, signal: AbortSignal): AsyncGenerator<string> {
  const { warehouse, settings, loader } = vendor;
  const { table: name } = settings;
  const { access, settings: http } = warehouse.http;
  const isRouted = routeColumns(name).length > 0;
  const labelled = (columns?: string): Attempt => {
    const statement = { body: { format: "csv", rowDelimiter: "\n" }, columns } as const;
    const load = { name, into: name.table, protocol: "two-phase", statement } as const;
    return { label: `millrace-check-${randomUUID()}`, target: storedTarget(load, vendor) };
  };

  const table = isRouted ? undefined : await warehouse.describe(name, signal);
  if (table === undefined && !isRouted && !settings.shared["auto-create"]) throw missingTable(name, vendor);
  if (await (await warehouse.mysql(signal))?.query("SELECT 1", [], signal))
    yield "The query port answers and accepts the login.";
  if (routeColumns({ ...name, table: "" }).length > 0) return;
  await loader.state(labelled(), signal);
  yield `${warehouse.name} at ${http.frontends.map(formatAddress).join(", ")} accepts the user "${access.user}".`;
  if (table === undefined) return;

  const count = table.columns.length;
  if (count > 0) yield `The table ${formatTableName(name)} has ${formatCount(count, "column")}.`;
  // Doris plans even an empty load, and wants an expression for each of these types.
  const columns = table.columns
    .filter(({ filledBy }) => filledBy !== "expression")
    .map(
      ({ name, type: { kind } }) => backquote(name) + (kind === "bitmap" || kind === "hll" ? `=${kind}_empty()` : ""),
    );
  if (await loader.probe(labelled(columns.join(",")), signal)) {
    yield "A backend can be reached, and lets the user load into the table.";
  }
}
