import type { RawOptions } from "../../common/options.js";

const ALIASES: ReadonlyMap<string, string> = new Map([
  ["doris.request.auth.user", "doris.user"],
  ["doris.request.auth.password", "doris.password"],
]);

/** Spells options as the connector does before it reads them: `doris.` is optional, and `_` stands for `.`. */
export function canonicalOptions(raw: RawOptions): RawOptions {
  const entries = Object.entries(raw)
    .filter(([key]) => !/^spark\./i.test(key))
    .map(([key, value]) => [canonicalName(key), value] as const);
  const aliased = entries.flatMap(([name, value]) => (ALIASES.has(name) ? [[ALIASES.get(name), value]] : []));
  return Object.fromEntries([...entries.filter(([name]) => !ALIASES.has(name)), ...aliased]);
}

function canonicalName(key: string): string {
  const [, path = "", header = ""] = /^(.*?sink[._]properties[._]|.*)(.*)$/s.exec(key.toLowerCase()) ?? [];
  const name = `${path.replaceAll("_", ".")}${header}`;
  return name.startsWith("doris.") ? name : `doris.${name}`;
}
