import type { Connection } from "../database.js";
import { checkTimeZone } from "../time-zone.js";
import { Analysis, type Source } from "./analysis/context.js";
import { NativeTypes, UnknownNativeType } from "./analysis/native.js";
import { analyseSource } from "./analysis/queries.js";
import { visible } from "./analysis/scope.js";
import { CORE_FUNCTIONS } from "./core-functions.js";
import type { FunctionDefinition } from "./definition.js";
import { retyped } from "./expression.js";
import type { Attribute, Plan } from "./plan.js";
import type { DialectSettings, Query, Table, UserFunction } from "./query.js";
import { parse } from "./syntax/parse.js";
import type { FromNode } from "./syntax/tree.js";
import { errorAt, withPlace } from "./tokens.js";

const MAX_VIEW_DEPTH = 400;

/** A query as a plan, and the columns of it that are the result. */
export interface Analysed {
  readonly plan: Plan;
  readonly output: readonly Attribute[];
}

let builtIns: ReadonlyMap<string, FunctionDefinition> | undefined;

/** Resolves the names and types of a query. Throws a `ConfigError` for what it cannot compute as Spark does. */
export async function analyse(query: Query, settings: DialectSettings, connection: Connection): Promise<Analysed> {
  checkTimeZone(settings.timeZone, "spark.sql.session.timeZone");
  const loaded = new Map<Query, Source>();
  const source = await load(query, connection, loaded, 0);
  if ([...loaded.values()].some(({ syntax }) => syntax.callsFunctions)) builtIns ??= await loadFunctions();
  const own = byName((settings.functions ?? []).map(userDefinition));
  const functions = own.size === 0 && builtIns !== undefined ? builtIns : new Map([...(builtIns ?? []), ...own]);
  const nativeTypes = new NativeTypes();
  for (;;) {
    const analysis = new Analysis(settings.timeZone, builtIns ?? own, functions, nativeTypes);
    try {
      const { plan, attributes } = analyseSource(source, analysis);
      for (const prepare of analysis.preparations) await prepare(connection);
      return { plan, output: visible(attributes) };
    } catch (error) {
      if (!(error instanceof UnknownNativeType)) throw error;
      await nativeTypes.learn(error, connection);
    }
  }
}

/** Parses the query and every view under it, so that the analysis never has to wait. */
async function load(query: Query, connection: Connection, loaded: Map<Query, Source>, depth: number): Promise<Source> {
  const syntax = await parse(query, connection);
  const targets = new Map<FromNode, Source | Table>();
  for (const table of syntax.tables) {
    if (depth >= MAX_VIEW_DEPTH) {
      const problem = `Views and DataFrame steps nest deeper than ${MAX_VIEW_DEPTH}, or a view reads itself.`;
      throw errorAt(query.text, table.at, problem, "Compute several columns in one step.");
    }
    const target = await resolve(query, table.parts).catch((error) => {
      throw withPlace(error, query.text, table.at);
    });
    targets.set(
      table,
      target.kind === "table" ? target : (loaded.get(target) ?? (await load(target, connection, loaded, depth + 1))),
    );
  }
  const source = { query, syntax, targets };
  loaded.set(query, source);
  return source;
}

async function resolve(query: Query, name: readonly string[]): Promise<Query | Table> {
  return query.resolve(name);
}

/** The tables are large, and a query that calls nothing starts without them. */
async function loadFunctions(): Promise<ReadonlyMap<string, FunctionDefinition>> {
  const { FAMILIES } = await import("./functions/index.js");
  return byName([...Object.values(FAMILIES).flat(), ...CORE_FUNCTIONS]);
}

function byName(definitions: readonly FunctionDefinition[]): Map<string, FunctionDefinition> {
  return new Map(definitions.flatMap((definition) => definition.names.map((name) => [name, definition] as const)));
}

function userDefinition({ name, result, sqlOf }: UserFunction): FunctionDefinition {
  return {
    kind: "scalar",
    names: [name.toLowerCase()],
    arity: [0, Number.POSITIVE_INFINITY],
    signature: "…",
    build: (_call, ...args) => ({ ...retyped(sqlOf(args), result), volatile: true }),
  };
}
