import { CORE_FUNCTIONS } from "../../sql/dialect/core-functions.js";
import { FAMILIES } from "../../sql/dialect/functions/index.js";
import type { Show } from "../../sql/statements/parse.js";
import type { SessionContext } from "../context.js";

/** The result of SHOW, as its schema and its rows. */
export async function show(context: SessionContext, { what, within, pattern }: Show): Promise<[string, unknown[][]]> {
  const { catalogs, signal } = context;
  const place = within === undefined ? catalogs.current : await catalogs.locate(within, signal);
  const matching = (names: readonly string[]): string[] => names.filter((name) => matches(name, pattern)).sort();
  const column = (name: string, names: readonly string[]): [string, unknown[][]] => [
    `${name} STRING`,
    matching(names).map((each) => [each]),
  ];
  switch (what) {
    case "catalogs":
      return column("catalog", catalogs.names);
    case "databases":
      return column("namespace", await catalogs.databases(place.catalog, signal));
    case "functions":
      return column("function", functionNames(context));
    default: {
      const ddl = `namespace STRING, ${what === "views" ? "viewName" : "tableName"} STRING, isTemporary BOOLEAN`;
      const tables = matching(what === "tables" ? await catalogs.tables(place, signal) : []);
      const views = matching(context.views.names).map((name) => ["", name, true]);
      return [ddl, [...tables.map((name) => [place.database, name, false]), ...views]];
    }
  }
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
