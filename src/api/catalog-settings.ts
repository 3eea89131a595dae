import { ConfigError } from "../common/errors.js";
import { partitionOptions, type RawOptions } from "../common/options.js";

export interface CatalogDefinition {
  readonly name: string;
  readonly format: "doris" | "starrocks";
  readonly options: RawOptions;
}

const PREFIX = "spark.sql.catalog.";

/** By lower-case name: the connectors' classes, and the formats themselves. */
const FORMATS: ReadonlyMap<string, CatalogDefinition["format"]> = new Map([
  ["org.apache.doris.spark.catalog.doristablecatalog", "doris"],
  ["com.starrocks.connector.spark.catalog.starrockscatalog", "starrocks"],
  ["doris", "doris"],
  ["starrocks", "starrocks"],
] as const);

export function isCatalogKey(key: string): boolean {
  return key.toLowerCase().startsWith(PREFIX);
}

/** The catalogs that settings name. Their options are checked on use, as SET gives them one at a time. */
export function catalogsIn(settings: RawOptions): CatalogDefinition[] {
  return Object.entries(settings).flatMap(([key, value]) => {
    const name = key.slice(PREFIX.length);
    if (!isCatalogKey(key) || name.includes(".")) return [];
    const format = FORMATS.get(String(value).trim().toLowerCase());
    if (format === undefined || name === "" || name.toLowerCase() === "spark_catalog") {
      throw new ConfigError("BAD_OPTION", {
        problem: `The setting ${key} names no catalog that Millrace has.`,
        remedy: `Set ${PREFIX}NAME, with a name of your own, to doris or starrocks, or to the class of either connector's catalog.`,
        option: key,
      });
    }
    const [own] = partitionOptions(settings, (option) => option.startsWith(`${key.toLowerCase()}.`));
    const options = Object.entries(own).map(([option, given]) => [option.slice(key.length + 1), given]);
    return [{ name, format, options: Object.fromEntries(options) }];
  });
}

/** At the start of a session, options without their catalog are a mistake, most likely in its name. */
export function refuseStrayCatalogOptions(settings: RawOptions): void {
  const names = catalogsIn(settings).map(({ name }) => name.toLowerCase());
  for (const key of Object.keys(settings).filter(isCatalogKey)) {
    const [name = ""] = key.slice(PREFIX.length).split(".");
    if (names.includes(name.toLowerCase())) continue;
    const problem = `The setting ${key} belongs to a catalog "${name}", and there is none.`;
    throw new ConfigError("BAD_OPTION", {
      problem,
      remedy: `Set ${PREFIX}${name} to doris or starrocks.`,
      option: key,
    });
  }
}

/** The catalogs' settings as SET shows them. */
export function shownCatalogSettings(settings: RawOptions): RawOptions {
  const own = Object.entries(settings).filter(([key]) => isCatalogKey(key));
  const isSecret = (key: string, value: string): boolean => /pass|secret|token|auth/i.test(key) || /[@=]/.test(value);
  return Object.fromEntries(own.map(([key, value]) => [key, isSecret(key, String(value)) ? "***" : value]));
}
