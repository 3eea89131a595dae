import type { SessionContext } from "../../api/context.js";
import { functionNames } from "../../api/statements/show.js";

const KEYWORDS =
  `SELECT FROM WHERE GROUP ORDER HAVING LIMIT JOIN UNION DISTINCT CREATE REPLACE TEMPORARY VIEW TABLE USING
  OPTIONS INSERT INTO OVERWRITE VALUES DROP DESCRIBE EXPLAIN SET RESET SHOW CATALOGS DATABASES TABLES FUNCTIONS USE`.split(
    /\s+/,
  );

const BEFORE_A_TABLE = /\b(FROM|JOIN|INTO|OVERWRITE|TABLE|VIEW|DESCRIBE|DESC|USE|IN)\s+$/i;

/** The ways to go on with the last word of `line`, and that word. */
export async function complete(context: SessionContext, line: string): Promise<[string[], string]> {
  const word = /[\p{L}\p{N}_.]*$/u.exec(line.slice(-200))?.[0] ?? "";
  const wantsTable = BEFORE_A_TABLE.test(line.slice(0, line.length - word.length));
  const keywords = word === word.toLowerCase() ? KEYWORDS.map((keyword) => keyword.toLowerCase()) : KEYWORDS;
  const names = wantsTable ? context.views.names : word === "" ? [] : [...keywords, ...functionNames(context)];
  return [[...new Set(names.filter((name) => name.startsWith(word)))].sort(), word];
}
