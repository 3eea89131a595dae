import type { DataType as ArrowType } from "@uwdata/flechette";
import { invariant, MillraceError } from "../../common/errors.js";
import { quoteName } from "../../sql/quote.js";
import { quoteTableName, type TableName } from "../table/table.js";
import { isConstant, type ReadColumn } from "./columns.js";
import { type Clocks, constantValue, spooledValue } from "./conversion.js";
import type { Pushed } from "./filters.js";

export interface ReadingParts extends Pushed {
  readonly table: TableName;
  /** The columns that the query reads, and all that the table has. */
  readonly wanted: readonly ReadColumn[];
  readonly all: readonly ReadColumn[];
  /** The user's own condition. */
  readonly filterQuery: string | undefined;
  readonly clocks: Clocks;
  readonly datetimesAsText?: boolean;
}

/** What one read asks the warehouse for, and how the answer becomes the query's columns. */
export class Reading {
  private readonly fetched: readonly ReadColumn[];

  constructor(readonly parts: ReadingParts) {
    const fetched = parts.wanted.filter((column) => !isConstant(column));
    // Even counting rows takes a column. The first is a key, and so is short.
    this.fetched = fetched.length > 0 ? fetched : parts.all.slice(0, 1);
  }

  /** Undefined if that would change nothing. */
  withDatetimesAsText(): Reading | undefined {
    const helps = !this.parts.datetimesAsText && this.fetched.some(({ stored }) => stored.kind === "datetime");
    return helps ? new Reading({ ...this.parts, datetimesAsText: true }) : undefined;
  }

  /** What `_query_plan` is asked. It takes no LIMIT. */
  get planStatement(): string {
    return this.select(this.selectList, "");
  }

  /** Flight SQL needs the plan only for its tablets, and old planners refuse expressions. */
  get tabletStatement(): string {
    return this.select(this.parts.all[0]?.selected ?? "*", "");
  }

  flightStatement(tablets?: readonly string[]): string {
    const { limit } = this.parts;
    const select = this.select(this.selectList, tablets ? ` TABLET(${tablets.join(", ")})` : "");
    return limit === undefined ? select : `${select} LIMIT ${limit}`;
  }

  /** A DuckDB select list over a spool file of these types. Columns are bound by position, never by name. */
  conversions(sent: readonly ArrowType[]): string {
    const { wanted, clocks } = this.parts;
    if (sent.length !== this.fetched.length) {
      throw new MillraceError("UNREADABLE_COLUMN", {
        problem: `The warehouse sent ${sent.length} columns where ${this.fetched.length} were asked for.`,
        remedy: "Try the other read mode.",
      });
    }
    const values = wanted.map((column) => {
      if (isConstant(column)) return `${constantValue(column, clocks)} AS ${quoteName(column.name)}`;
      const index = this.fetched.indexOf(column);
      const type = sent[index];
      invariant(type, "each column that is read was fetched");
      return `${spooledValue(`spool.c${index}`, type, column, clocks)} AS ${quoteName(column.name)}`;
    });
    return values.join(", ") || "NULL AS __nothing";
  }

  private get selectList(): string {
    const asText = ({ stored }: ReadColumn): boolean =>
      stored.kind === "datetime" && this.parts.datetimesAsText === true;
    return this.fetched
      .map((column) => (asText(column) ? `CAST(${column.selected} AS STRING)` : column.selected))
      .join(", ");
  }

  private select(list: string, tablets: string): string {
    const { table, filterQuery, where } = this.parts;
    // The line break keeps a comment in the user's text from swallowing what follows.
    const own = filterQuery?.trim() ? [`(${filterQuery}${/--|#/.test(filterQuery) ? "\n" : ""})`] : [];
    const conditions = [...own, ...(where === undefined ? [] : [where])].join(" AND ");
    return `SELECT ${list} FROM ${quoteTableName(table)}${tablets}${conditions && ` WHERE ${conditions}`}`;
  }
}
