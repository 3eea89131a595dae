import type { SessionContext } from "../../api/context.js";
import { functionNames } from "../../api/statements/show.js";

const KEYWORDS =
  `SELECT FROM WHERE GROUP ORDER HAVING LIMIT JOIN UNION DISTINCT CREATE REPLACE TEMPORARY VIEW TABLE USING
  OPTIONS INSERT INTO OVERWRITE VALUES DROP DESCRIBE EXPLAIN SET RESET SHOW CATALOGS DATABASES TABLES FUNCTIONS USE`.split(
    /\s+/,
  );

const LOOK_UP_MS = 2000;
const BEFORE_A_TABLE = /\b(FROM|JOIN|INTO|OVERWRITE|TABLE|VIEW|DESCRIBE|DESC|USE|IN)\s+$/i;

/** The ways to go on with the last word of `line`, and that word. */
export async function complete(context: SessionContext, line: string): Promise<[string[], string]> {
  const word = /[\p{L}\p{N}_.]*$/u.exec(line.slice(-200))?.[0] ?? "";
  const wantsTable = BEFORE_A_TABLE.test(line.slice(0, line.length - word.length));
  const keywords = word === word.toLowerCase() ? KEYWORDS.map((keyword) => keyword.toLowerCase()) : KEYWORDS;
  const names = wantsTable
    ? await tableNames(context, word)
    : word === ""
      ? []
      : [...keywords, ...functionNames(context)];
  return [[...new Set(names.filter((name) => name.startsWith(word)))].sort(), word];
}

/** What may follow the parts that are typed. A warehouse that fails or is slow adds nothing. */
async function tableNames({ catalogs, views }: SessionContext, word: string): Promise<string[]> {
  const signal = AbortSignal.timeout(LOOK_UP_MS);
  const parts = word.split(".").slice(0, -1);
  const listed = async (): Promise<string[]> => {
    const place = parts.length === 0 ? catalogs.current : await catalogs.locate(parts, signal);
    const databases =
      parts.length === 0 || place.database === undefined ? await catalogs.databases(place.catalog, signal) : [];
    return [...databases, ...(await catalogs.tables(place, signal))].map((name) => [...parts, name].join("."));
  };
  if (catalogs.names.length === 1) return views.names;
  return [...views.names, ...catalogs.names, ...(await listed().catch(() => []))];
}
