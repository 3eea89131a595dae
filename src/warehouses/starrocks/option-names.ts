import { partitionOptions, type RawOptions } from "../../common/options.js";

/** The names that the connector's manual uses for reading. */
const ALIASES: ReadonlyMap<string, string> = new Map([
  ["starrocks.fenodes", "starrocks.fe.http.url"],
  ["starrocks.request.auth.user", "starrocks.user"],
  ["starrocks.request.auth.password", "starrocks.password"],
  ["user", "starrocks.user"],
  ["password", "starrocks.password"],
]);

/** Where both names of an option are given, the main one counts. */
export function withoutAliases(raw: RawOptions): RawOptions {
  const [aliased, plain] = partitionOptions(raw, (name) => ALIASES.has(name));
  const renamed = Object.entries(aliased).map(([name, value]) => [ALIASES.get(name.toLowerCase()), value]);
  return { ...Object.fromEntries(renamed), ...plain };
}
