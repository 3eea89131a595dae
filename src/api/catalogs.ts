import { ConfigError } from "../common/errors.js";
import { silentLogger } from "../common/log.js";
import { suggest } from "../common/nearest.js";
import type { ScanPlan } from "../engine/plan.js";
import type { VendorRequest } from "../warehouses/read/vendors.js";
import type { CatalogDefinition } from "./catalog-settings.js";
import type { Config } from "./config.js";

/** Where names of fewer than three parts are looked up. A warehouse's catalog starts with no database. */
export interface Namespace {
  readonly catalog: string;
  readonly database?: string;
}

/** The session's own catalog, which holds only temporary views. */
const [OWN_CATALOG, OWN_DATABASE] = ["spark_catalog", "default"];

/** A session's catalogs, and its place among them. As in Spark, their names match in any letter case. */
export class Catalogs {
  private used: Namespace | undefined;

  constructor(private readonly config: Config) {}

  get names(): string[] {
    return [OWN_CATALOG, ...this.config.catalogs.map(({ name }) => name)];
  }

  get current(): Namespace {
    return this.used ?? { catalog: this.config.settings["spark.sql.defaultCatalog"] ?? OWN_CATALOG };
  }

  /** Undefined where the name leads to no warehouse. Whether the table is there shows when it is used. */
  table(name: readonly string[], from = this.current): ScanPlan | undefined {
    if (name.length > 3) return undefined;
    const catalog = this.definition(name.at(-3) ?? from.catalog);
    const database = name.at(-2) ?? from.database;
    if (catalog === undefined) return undefined;
    if (database === undefined) {
      throw new ConfigError("UNKNOWN_TABLE", {
        problem: `There is no view "${name.join(".")}", and no database of the catalog ${catalog.name} is in use.`,
        remedy: "Name the table as database.table, or run USE first.",
        option: "sql",
      });
    }
    const identifier = [database, name.at(-1) ?? ""].map((part) => `\`${part.replaceAll("`", "``")}\``).join(".");
    const options = { ...catalog.options, [`${catalog.format}.table.identifier`]: identifier };
    return { kind: "scan", format: catalog.format, options, streaming: false, baseDirectory: process.cwd() };
  }

  async use(name: readonly string[], signal: AbortSignal): Promise<void> {
    this.used = await this.locate(name, signal);
  }

  /** A catalog, a database of the current one, or both. Refuses what is not there. */
  async locate(name: readonly string[], signal: AbortSignal): Promise<Namespace> {
    const [first = "", ...rest] = name;
    const named = this.names.find((each) => each.toLowerCase() === first.toLowerCase());
    const [catalog, path] = named === undefined ? [this.current.catalog, name] : [named, rest];
    if (path.length === 0) return { catalog };
    const databases = await this.databases(catalog, signal);
    const database = this.definition(catalog) ? path.join(".") : path.join(".").toLowerCase();
    if (databases.includes(database)) return { catalog, database };
    throw new ConfigError("UNKNOWN_DATABASE", {
      problem: `There is no catalog or database ${name.join(".")}.`,
      remedy: `${suggest(database, [...databases, ...this.names])} SHOW CATALOGS and SHOW DATABASES list them.`,
    });
  }

  async databases(catalog: string, signal: AbortSignal): Promise<string[]> {
    const definition = this.definition(catalog);
    if (definition === undefined) return [OWN_DATABASE];
    return (await import("../warehouses/read/catalog.js")).listDatabases(requestOf(definition), signal);
  }

  /** Without the session's views. */
  async tables({ catalog, database }: Namespace, signal: AbortSignal): Promise<string[]> {
    const definition = this.definition(catalog);
    if (definition === undefined || database === undefined) return [];
    return (await import("../warehouses/read/catalog.js")).listTables(requestOf(definition), database, signal);
  }

  /** Undefined for the session's own catalog. */
  private definition(name: string): CatalogDefinition | undefined {
    const found = this.config.catalogs.find((catalog) => catalog.name.toLowerCase() === name.toLowerCase());
    if (found !== undefined || name.toLowerCase() === OWN_CATALOG) return found;
    throw new ConfigError("UNKNOWN_CATALOG", {
      problem: `There is no catalog "${name}".`,
      remedy: `${suggest(name, this.names)} The setting spark.sql.catalog.${name} would make one.`,
      option: "sql",
    });
  }
}

/** Reading and writing say what there is to say about the options. */
function requestOf({ format, options }: CatalogDefinition): VendorRequest {
  return { format, options, baseDirectory: process.cwd(), log: silentLogger };
}
