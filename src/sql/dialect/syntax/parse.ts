import type { Connection } from "../../database.js";
import { quoteText } from "../../quote.js";
import type { Query } from "../query.js";
import { checkLength, errorAt, tokenize } from "../tokens.js";
import { Cursor, groupTokens, tooDeep } from "./cursor.js";
import type { RawResult } from "./duckdb-tree.js";
import { respellQuery } from "./respell-query.js";
import { type Piece, Skeleton } from "./skeleton.js";
import type { FromOf, QueryNode } from "./tree.js";
import { TreeReader } from "./tree-reader.js";

export interface Syntax {
  readonly root: QueryNode;
  readonly tables: readonly FromOf<"table">[];
  readonly callsFunctions: boolean;
}

/** Each step of a DataFrame is translated again with every later one. */
const parsed = new WeakMap<Query, Syntax>();

export async function parse(query: Query, connection: Connection): Promise<Syntax> {
  const known = parsed.get(query);
  if (known !== undefined) return known;
  const { text, pieces } = respell(query).render();
  const [row] = await connection.rows<{ tree: string }>(
    `SELECT json_serialize_sql(${quoteText(text)}, skip_null := true, skip_empty := true) AS tree`,
  );
  const result: RawResult = JSON.parse(row?.tree ?? "{}");
  if (result.statements === undefined) throw syntaxError(query, result, pieces);
  const reader = new TreeReader(query.text, pieces);
  const root = reader.query(result.statements[0]?.node);
  const syntax = { root, tables: reader.tables, callsFunctions: reader.callsFunctions };
  parsed.set(query, syntax);
  return syntax;
}

function respell({ text, start, parameters = {} }: Query): Skeleton {
  checkLength(text);
  const cursor = new Cursor(text, groupTokens(text, tokenize(text, start), parameters), text.trimEnd().length);
  const skeleton = new Skeleton();
  respellQuery(cursor, skeleton);
  while (cursor.accept(";"));
  if (!cursor.done) cursor.fail("the end of the query");
  return skeleton;
}

function syntaxError({ text, start = 0 }: Query, result: RawResult, pieces: ReadonlyMap<number, Piece>): Error {
  const { error_message: message = "", position } = result;
  const at = pieces.get(Number(position))?.at ?? start;
  if (/depth|exhausted/i.test(message)) return tooDeep(text, at);
  const named = message.replace(/"w([\da-f]+)"/, (_, hex: string) => `"${Buffer.from(hex, "hex").toString()}"`);
  const problem = message.startsWith("syntax error") ? "Syntax error." : `Syntax error: ${named}.`;
  return errorAt(text, at, problem, "Write the query in Spark SQL.");
}
