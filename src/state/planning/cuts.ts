import { invariant } from "../../common/errors.js";
import { BOOLEAN, booleanLiteral, type Expr, typed } from "../../sql/dialect/expression.js";
import { type Attribute, type Column, type Computed, columnName, type Plan } from "../../sql/dialect/plan.js";
import type { Translation } from "../../sql/dialect/query.js";
import { translatePlan } from "../../sql/dialect/translate.js";
import { type Operator, type OutputMode, schemaOf } from "../operators/operator.js";
import { Lineage } from "./lineage.js";

/** Above every id that the analysis of a query can give. */
const FIRST_OWN_ID = 100_000_000;

interface Cut {
  readonly columns: readonly Column[];
  readonly build: (output: readonly Column[]) => Operator;
}

/**
 * Cuts one query's plan into pieces that DuckDB runs on a batch alone, with an operator at each cut. The plan is cut
 * from the bottom up. Operators are then built from the top down, so that each keeps only the columns that are read.
 */
export class Cuts {
  readonly lineage = new Lineage();
  private readonly pending = new Map<string, Cut>();
  private nextId = FIRST_OWN_ID;

  constructor(
    readonly mode: OutputMode,
    private readonly newName: () => string,
    /** Takes each operator under the name of the table by which the piece above reads it. */
    private readonly operators: Map<string, Operator>,
  ) {}

  /** The plan that reads an operator's result. `build` is given those of the columns that are read. */
  cut(columns: Iterable<Column>, build: Cut["build"]): Plan {
    const cut = { columns: [...columns], build };
    const name = this.newName();
    this.pending.set(name, cut);
    const table = { kind: "table", name, schema: schemaOf(cut.columns), streaming: true } as const;
    return { kind: "scan", table, columns: cut.columns };
  }

  compute(expr: Expr): Computed {
    const column = { id: this.nextId++, type: expr.type };
    this.lineage.compute(column, expr);
    return { column, expr };
  }

  /** A column that is true where all conditions are, and else false. */
  test(conditions: readonly string[]): Computed {
    const all = conditions.map((sql) => `(${sql})`).join(" AND ");
    return this.compute(all === "" ? booleanLiteral(true) : typed(`coalesce(${all}, false)`, BOOLEAN));
  }

  /** An operator's input: these columns of the plan, and the computed ones. */
  input(plan: Plan, columns: readonly Column[], computed: readonly Computed[] = []): Translation {
    const items = columns.length + computed.length === 0 ? [this.test([])] : computed;
    const all = new Map([...columns, ...items.map(({ column }) => column)].map((column) => [column.id, column]));
    const output = Array.from(all.values(), (column) => ({ name: columnName(column.id), column, qualifiers: [] }));
    return this.piece(items.length === 0 ? plan : { kind: "project", input: plan, items }, output);
  }

  piece(plan: Plan, output: readonly Attribute[]): Translation {
    const translation = translatePlan({ plan, output });
    for (const [name, use] of translation.tables) {
      const cut = this.pending.get(name);
      if (cut === undefined) continue;
      invariant(!this.operators.has(name), "an operator is read by one piece");
      this.operators.set(name, cut.build(cut.columns.filter(({ id }) => use.columns.has(columnName(id)))));
    }
    return translation;
  }
}
