import type { SourceDefinition } from "../../sources/source.js";
import type { RowNeed, Translation } from "../../sql/dialect/query.js";
import { columnList, RECORD_COLUMN, RECORD_FIELD } from "../../sql/relation.js";
import type { Schema } from "../../sql/types.js";
import type { Pass } from "./pass.js";

/** A node of a compiled query. */
export interface Step {
  readonly schema: Schema;
  /** Its rows follow from its inputs' rows one by one, so any range of records can be run alone. */
  readonly piecewise: boolean;
  /** Rows come in the order of the input, or of an ORDER BY. */
  readonly keepsOrder: boolean;
  readonly inputs?: readonly Step[];
  /** A SELECT of its rows in this pass, traced if the pass is. With `range`, of those records alone. */
  select(pass: Pass, range?: RecordRange): Promise<string>;
}

export interface RecordRange {
  readonly first: number;
  readonly last: number;
}

/** The records that a source gives to each batch. */
export class Scan implements Step {
  readonly piecewise = true;
  readonly keepsOrder = true;
  /** The columns that the query reads. Complete once the query is compiled. */
  readonly columns = new Set<string>();
  /** Likewise, the rows. */
  readonly needs: RowNeed[] = [];

  constructor(readonly definition: SourceDefinition) {}

  get schema(): Schema {
    return this.definition.schema;
  }

  async select(pass: Pass, range?: RecordRange): Promise<string> {
    return withinRange(pass.recordsOf(this), range);
  }
}

/** A translated query over other steps. */
export class SqlStep implements Step {
  /** The translation's columns, renamed where two have one name. */
  readonly schema: Schema;
  readonly piecewise: boolean;
  readonly keepsOrder: boolean;
  readonly inputs: readonly Step[];

  constructor(
    readonly translation: Translation,
    /** By the name that the translation uses. */
    private readonly byName: ReadonlyMap<string, Step>,
    piecewiseOverInputs: boolean,
  ) {
    const steps = [...byName.values()];
    this.inputs = steps;
    this.schema = withUniqueNames(translation.schema);
    this.piecewise = piecewiseOverInputs && steps.every((step) => step.piecewise);
    this.keepsOrder = translation.keepsOrder && steps.every((step) => step.keepsOrder);
  }

  async select(pass: Pass, range?: RecordRange): Promise<string> {
    const bindings: string[] = [];
    for (const [name, step] of this.byName) {
      bindings.push(`${name} AS NOT MATERIALIZED (${await step.select(pass, range)})`);
    }
    const sql = pass.traced ? this.translation.tracedSql : this.translation.sql;
    const columns = columnList(pass.traced ? [...this.schema, RECORD_FIELD] : this.schema);
    return `${bindings.length > 0 ? `WITH ${bindings.join(", ")} ` : ""}SELECT * FROM (${sql}) AS result(${columns})`;
  }
}

export function withinRange(tracedSql: string, range: RecordRange | undefined): string {
  if (range === undefined) return tracedSql;
  return `SELECT * FROM (${tracedSql}) WHERE ${RECORD_COLUMN} BETWEEN ${range.first} AND ${range.last}`;
}

function withUniqueNames(schema: Schema): Schema {
  const taken = new Set<string>();
  return schema.map((field) => {
    let name = field.name;
    for (let copy = 1; name === "" || taken.has(name.toLowerCase()); copy++) name = `${field.name}_${copy}`;
    taken.add(name.toLowerCase());
    return { ...field, name };
  });
}
