import { ConfigError } from "../../common/errors.js";
import { CORE_FUNCTIONS } from "../../sql/dialect/core-functions.js";
import { FAMILIES } from "../../sql/dialect/functions/index.js";
import type { Show } from "../../sql/statements/parse.js";
import type { SessionContext } from "../context.js";

const [CATALOG, DATABASE] = ["spark_catalog", "default"];

/** The result of SHOW, as its schema and its rows. */
export async function show(context: SessionContext, { what, within, pattern }: Show): Promise<[string, unknown[][]]> {
  if (within !== undefined) await use(context, within);
  const matching = (names: readonly string[]): string[] => names.filter((name) => matches(name, pattern)).sort();
  const column = (name: string, names: readonly string[]): [string, unknown[][]] => [
    `${name} STRING`,
    matching(names).map((each) => [each]),
  ];
  switch (what) {
    case "catalogs":
      return column("catalog", [CATALOG]);
    case "databases":
      return column("namespace", [DATABASE]);
    case "functions":
      return column("function", functionNames(context));
    default: {
      const ddl = `namespace STRING, ${what === "views" ? "viewName" : "tableName"} STRING, isTemporary BOOLEAN`;
      return [ddl, matching(context.views.names).map((name) => ["", name, true])];
    }
  }
}

export async function use(_context: SessionContext, name: readonly string[]): Promise<void> {
  if ([CATALOG, DATABASE, `${CATALOG}.${DATABASE}`].includes(name.join(".").toLowerCase())) return;
  const remedy = "SHOW CATALOGS and SHOW DATABASES list them.";
  throw new ConfigError("UNKNOWN_DATABASE", { problem: `There is no catalog or database ${name.join(".")}.`, remedy });
}

export function functionNames(context: SessionContext): string[] {
  const builtIn = [
    CORE_FUNCTIONS,
    ...Object.entries(FAMILIES).flatMap(([name, family]) => (name === "Not supported" ? [] : [family])),
  ].flatMap((family) => family.flatMap(({ names }) => names));
  return [...new Set([...builtIn, ...context.functions.keys()])];
}

function matches(name: string, pattern: string | undefined): boolean {
  return (pattern ?? "*").split("|").some((choice) => {
    const [first = "", ...pieces] = choice.trim().toLowerCase().split("*");
    const text = name.toLowerCase();
    const last = pieces.pop();
    if (last === undefined || !text.startsWith(first)) return text === first;
    let from = first.length;
    for (const piece of pieces)
      from = text.includes(piece, from) ? text.indexOf(piece, from) + piece.length : Number.NaN;
    return text.endsWith(last) && from + last.length <= text.length;
  });
}
