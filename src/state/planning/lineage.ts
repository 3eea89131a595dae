import { createHash } from "node:crypto";
import { formatDuration } from "../../common/units.js";
import { aggregationSql } from "../../sql/dialect/emit/emit.js";
import type { Expr } from "../../sql/dialect/expression.js";
import { type Aggregation, type Column, columnName, type Plan, references } from "../../sql/dialect/plan.js";
import type { StoredColumn } from "../store/area.js";
import type { Trait } from "../store/layout.js";
import { substitute } from "./conditions.js";

const MAX_LABEL_LENGTH = 120;
const UNKNOWN: Trait = { label: "a computed column", print: "" };

/** Tells where each column comes from, in terms that do not depend on ids or aliases. */
export class Lineage {
  private readonly traits = new Map<number, Trait>();

  of(id: number): Trait {
    return this.traits.get(id) ?? UNKNOWN;
  }

  set(id: number, trait: Trait): void {
    this.traits.set(id, trait);
  }

  stored({ id }: Pick<Column, "id">): StoredColumn {
    return { ...this.of(id), name: columnName(id) };
  }

  /** Notes the columns that a step adds. Its inputs come first. */
  learn(plan: Plan): void {
    if (plan.kind === "project") for (const { column, expr } of plan.items) this.compute(column, expr);
    else if (plan.kind === "timeWindow") {
      const { duration, slide, offset } = plan.micros;
      const lengths = [duration, ...(slide === duration && offset === 0n ? [] : [slide]), ...(offset ? [offset] : [])];
      const label = [this.labelOf(plan.time.sql), ...lengths.map((micros) => formatDuration(Number(micros) / 1000))];
      this.derive(plan.column.id, `window(${label.join(", ")})`, `window ${lengths} ${plan.time.sql}`);
    } else if (plan.kind === "generate") {
      this.derive(plan.element.id, `an element of ${this.labelOf(plan.list.sql)}`, `element ${plan.list.sql}`);
      this.derive(plan.position.id, `a position in ${this.labelOf(plan.list.sql)}`, `position ${plan.list.sql}`);
    } else if (plan.kind === "values") {
      for (const [place, { id }] of plan.columns.entries()) this.derive(id, `col${place + 1}`, `values ${place}`);
    } else if (plan.kind === "set") {
      for (const [place, { id }] of plan.columns.entries()) {
        const sql = plan.inputs.map(({ columns }) => columnName(columns[place]?.id ?? 0));
        this.derive(id, this.labelOf(sql[0] ?? ""), sql.join());
      }
    }
  }

  compute({ id }: Column, { sql, shape }: Expr): void {
    if (shape?.kind === "column") this.set(id, this.of(shape.id));
    else this.derive(id, this.labelOf(sql), sql);
  }

  aggregate(aggregation: Aggregation): void {
    const name = aggregation.name
      .replace(/^arg_(min|max)_null$/, "$1_by")
      .replace(/^list$/, aggregation.summarise ? "moments" : "collect");
    const args = aggregation.args.map((sql) => (references(sql).length === 0 ? "*" : this.labelOf(sql)));
    this.derive(aggregation.id, `${name}(${args.join(", ")})`, `${name} ${aggregationSql(aggregation)}`);
  }

  derive(id: number, label: string, sql: string): void {
    this.set(id, { label: label.slice(0, MAX_LABEL_LENGTH), print: this.printOf(sql) });
  }

  printOf(sql: string): string {
    // The parameters of lambdas are numbered through the life of the process.
    const variables: string[] = [];
    const text = substitute(sql, (id) => `<${this.of(id).print}>`).replace(/\b_v\d+\b/g, (name) => {
      if (!variables.includes(name)) variables.push(name);
      return `_v${variables.indexOf(name)}`;
    });
    return createHash("sha256").update(text).digest("hex").slice(0, 16);
  }

  private labelOf(sql: string): string {
    const ids = [...new Set(references(sql))];
    const labels = ids.map((id) => this.of(id).label).join(" and ");
    return ids.length === 0 ? "a constant" : sql === columnName(ids[0] ?? 0) ? labels : `an expression of ${labels}`;
  }
}
