import { ConfigError } from "../../common/errors.js";
import { suggest } from "../../common/nearest.js";
import type { EncodedPart } from "../../common/part.js";
import type { Connection } from "../../sql/database.js";
import { quoteName, quoteText } from "../../sql/quote.js";
import type { Relation } from "../../sql/relation.js";
import { withTable } from "../../sql/values/tables.js";
import type { EncodeContext, EncodedBatch, Encoder, Misfit } from "../sink.js";
import { named, parseTableName } from "../table/table.js";
import { matches } from "./scalar-conversion.js";
import { ROUTE, routeColumns } from "./settings.js";
import { type ColumnCheck, failing, guardedBy } from "./statement.js";
import type { Write } from "./table-binding.js";
import { TableEncoder } from "./table-encoder.js";

const MAX_TABLES = 1000;
const DESTINATION = "__millrace_destination";
/** Its length is checked apart: RE2 would copy the Unicode classes for each repeat, which is very slow. */
const NAME_PART = String.raw`[\pL\pN_]+`;
const MAX_PART_LENGTH = 200;

/** Sends each row to the table that its values name. */
export class Router implements Encoder {
  /** The least recently used comes first. */
  private readonly tables = new Map<string, TableEncoder>();
  /** SQL for a row's table, as `parseTableName` reads it. NULL where its values make no name. */
  private readonly destination: string;

  constructor(private readonly write: Write) {
    const { database, table } = write.vendor.settings.table;
    const pieces = `\`${database}\`.\`${table}\``.split(ROUTE);
    this.destination = pieces
      .map((piece, index) => (index % 2 === 0 ? quoteText(piece) : this.namePart(piece)))
      .join(" || ");
  }

  encode(rows: Relation, context: EncodeContext): Promise<EncodedBatch> {
    const { connection, signal } = context;
    return withTable(connection, this.routed(rows), async (routed) => {
      const { encoders, checks } = await this.survey(routed, connection, signal);
      await connection.run(`SELECT max(${guardedBy(checks, DESTINATION)}) FROM ${routed}`);
      const parts: EncodedPart[] = [];
      for (const [name, encoder] of encoders)
        parts.push(...(await encoder.encode(bound(rows, routed, name), context)).parts);
      return { parts };
    });
  }

  async misfits(rows: Relation, context: EncodeContext): Promise<Misfit[]> {
    const routed = `(${this.routed(rows)})`;
    const { encoders, checks } = await this.survey(routed, context.connection, context.signal);
    const found = [await failing(checks, this.routed(rows), context.connection)];
    for (const [name, encoder] of encoders) found.push(await encoder.misfits(bound(rows, routed, name), context));
    return found.flat().sort((one, other) => one.row - other.row);
  }

  private routed(rows: Relation): string {
    return `SELECT *, ${this.destination} AS ${DESTINATION} FROM (${rows.sql})`;
  }

  private namePart(column: string): string {
    const { schema, vendor } = this.write;
    const field = named(schema, column);
    if (field === undefined) {
      const problem = `The table's name is made from the column "${column}", which the query does not have.`;
      throw new ConfigError("UNKNOWN_COLUMN", {
        problem,
        remedy: suggest(
          column,
          schema.map(({ name }) => name),
        ),
      });
    }
    const value = `CAST(${quoteName(field.name)} AS VARCHAR)`;
    const mapped = Array.from(
      vendor.settings.shared["route.map"] ?? [],
      ([from, to]) => `WHEN ${value} = ${quoteText(from)} THEN ${quoteText(to.replaceAll("`", "``"))}`,
    );
    // Topics have dots and hyphens where tables have underscores.
    const plain = `translate(${value}, '.-', '__')`;
    return `CASE ${mapped.join(" ")} WHEN length(${value}) <= ${MAX_PART_LENGTH} AND ${matches(plain, NAME_PART)} THEN ${plain} END`;
  }

  /** The tables that the rows name, and the checks that find the rows with no table. */
  private async survey(
    routed: string,
    connection: Connection,
    signal: AbortSignal,
  ): Promise<{ encoders: Map<string, TableEncoder>; checks: ColumnCheck[] }> {
    const column = routeColumns(this.write.vendor.settings.table).join(", ");
    const names = await connection.rows<{ name: string }>(
      `SELECT DISTINCT ${DESTINATION} AS name FROM ${routed} WHERE ${DESTINATION} IS NOT NULL ORDER BY 1 LIMIT ${MAX_TABLES + 1}`,
    );
    if (names.length > MAX_TABLES) {
      const problem = `The values of ${column} name more than ${MAX_TABLES} tables in one batch.`;
      throw new ConfigError("TOO_MANY_TABLES", { problem, remedy: "Route by a column with fewer values." });
    }
    const encoders = new Map<string, TableEncoder>();
    const checks = [
      { column, fails: `${DESTINATION} IS NULL`, reason: "the value is NULL or cannot be part of a table's name" },
    ];
    for (const { name } of names) {
      const encoder = await this.encoderOf(name, signal);
      if (encoder !== undefined) encoders.set(name, encoder);
      else checks.push({ column, fails: `${DESTINATION} = ${quoteText(name)}`, reason: `there is no table ${name}` });
    }
    return { encoders, checks };
  }

  private async encoderOf(name: string, signal: AbortSignal): Promise<TableEncoder | undefined> {
    const table = parseTableName(name);
    const encoder = this.tables.get(name) ?? (table && (await TableEncoder.open(table, this.write, signal)));
    if (encoder === undefined) return undefined;
    this.tables.delete(name);
    const [oldest = name] = this.tables.keys();
    if (this.tables.size === MAX_TABLES) this.tables.delete(oldest);
    this.tables.set(name, encoder);
    return encoder;
  }
}

function bound(rows: Relation, routed: string, name: string): Relation {
  return { ...rows, sql: `SELECT * FROM ${routed} WHERE ${DESTINATION} = ${quoteText(name)}` };
}
