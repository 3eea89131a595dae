import type { Connection } from "../../database.js";
import type { DataType } from "../../types.js";
import type { FunctionDefinition } from "../definition.js";
import type { Column } from "../plan.js";
import type { Query, Table } from "../query.js";
import { refuse } from "../refusal.js";
import type { Syntax } from "../syntax/parse.js";
import type { CommonTable, FromNode } from "../syntax/tree.js";
import type { NativeTypes } from "./native.js";

/** Views that use each other twice double the work at each level. */
const MAX_WORK = 1_000_000;

/** A parsed query with all that its table names stand for. */
export interface Source {
  readonly query: Query;
  readonly syntax: Syntax;
  readonly targets: ReadonlyMap<FromNode, Source | Table>;
}

/** What one pass over a query and its views shares. */
export class Analysis {
  readonly preparations = new Set<(connection: Connection) => Promise<void>>();
  readonly usedCommonTables = new Set<CommonTable>();
  /** How many calls so far may give another value each time. */
  volatileCalls = 0;
  private ids = 0;
  private work = 0;

  constructor(
    /** Of the view that is being analysed. */
    public timeZone: string,
    readonly builtIns: ReadonlyMap<string, FunctionDefinition>,
    /** The built-in functions, and the user's over them. */
    readonly functions: ReadonlyMap<string, FunctionDefinition>,
    readonly nativeTypes: NativeTypes,
  ) {}

  id(): number {
    this.spend(1);
    return ++this.ids;
  }

  column(type: DataType): Column {
    return { id: this.id(), type };
  }

  spend(work: number): void {
    this.work += work;
    if (this.work > MAX_WORK) refuse("With its views written out, the query is too large.", "Split it into several.");
  }
}

export interface Context {
  readonly analysis: Analysis;
  readonly source: Source;
}
