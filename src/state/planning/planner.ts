import { invariant } from "../../common/errors.js";
import type { Analysed } from "../../sql/dialect/analyse.js";
import type { Expr } from "../../sql/dialect/expression.js";
import {
  type Column,
  columnExpr,
  conjuncts,
  inputsOf,
  mapInputs,
  type Plan,
  type PlanOf,
} from "../../sql/dialect/plan.js";
import type { Translation } from "../../sql/dialect/query.js";
import type { Operator, OutputMode } from "../operators/operator.js";
import { conditionsBeneath } from "./conditions.js";
import { Cuts } from "./cuts.js";
import { planAggregate } from "./plan-aggregate.js";
import { planJoin } from "./plan-join.js";
import { planDeduplication, planLimit, planWatermark } from "./plan-rows.js";
import { checkMode, checkStateless, refuseAfterAggregate } from "./rules.js";
import { byId, delayOf, greatestLag, type Stream } from "./stream.js";

/** What a query's rows carry into user code, and so into the query that reads the code's result. */
export interface Carried extends Pick<Stream, "lagMicros" | "aggregated"> {
  /** By column, the delay of each that is an event time. */
  readonly delays: readonly (bigint | undefined)[];
}

/** What the planner must know about a table of the engine's. */
export interface TableFacts {
  /** The same from run to run. */
  readonly identity: string;
  readonly carried?: Carried;
}

export interface Planned {
  /** It reads the engine's tables, and the planner's `operators`. */
  readonly translation: Translation;
  readonly carried: Carried;
}

/** Finds where a streaming query needs state, and refuses what cannot be computed exactly batch by batch. */
export class Planner {
  /** By the name of the table that is their result. */
  readonly operators = new Map<string, Operator>();
  private tables = 0;

  constructor(
    private readonly mode: OutputMode,
    private readonly factsOf: (table: string) => TableFacts,
  ) {}

  /** `isResult` is false for a query whose rows go to user code. */
  plan({ plan, output }: Analysed, isResult: boolean): Planned {
    const cuts = new Cuts(this.mode, () => `__state_${this.tables++}`, this.operators);
    const stream = this.visit(plan, [], cuts);
    if (isResult) checkMode(stream, this.mode);
    const { lagMicros, aggregated, eventTimes } = stream;
    const delays = output.map(({ column }) => eventTimes.get(column.id));
    return { translation: cuts.piece(stream.plan, output), carried: { lagMicros, aggregated, delays } };
  }

  /** `above`: see `conditionsBeneath`. */
  private visit(given: Plan, above: readonly string[], cuts: Cuts): Stream {
    if (given.kind === "scan") return this.scan(given, cuts);
    const plan = canonical(given);
    const inputs = inputsOf(plan).map((input, place) => this.visit(input, conditionsBeneath(plan, place, above), cuts));
    cuts.lineage.learn(plan);
    const [first, second] = inputs;
    if (first?.streaming) {
      const stateful = this.stateful(plan, first, second, above, cuts);
      if (stateful !== undefined) return stateful;
    }
    if (inputs.some(({ streaming }) => streaming)) checkStateless(plan, inputs, this.mode);
    return stateless(plan, inputs);
  }

  private stateful(
    plan: Plan,
    input: Stream,
    other: Stream | undefined,
    above: readonly string[],
    cuts: Cuts,
  ): Stream | undefined {
    const { mode } = this;
    if (plan.kind === "watermark") return planWatermark(plan, input, above, cuts);
    if (plan.kind === "join" && other?.streaming) return planJoin(plan, input, other, cuts);
    if (plan.kind === "limit" && plan.count !== undefined && plan.offset === 0 && mode !== "update") {
      return mode === "complete" && input.aggregated ? undefined : planLimit(plan.count, input, cuts);
    }
    if (plan.kind !== "aggregate" && plan.kind !== "distinct") return undefined;
    refuseAfterAggregate(input, mode);
    if (plan.kind === "distinct")
      return plan.fromEdit ? planDeduplication(plan, input, cuts) : asAggregate(plan, input, cuts);
    if (input.plan.kind !== "sessionWindow") return planAggregate(plan, undefined, input, cuts);
    return planAggregate(plan, input.plan, { ...input, plan: input.plan.input }, cuts);
  }

  private scan(plan: PlanOf<"scan">, { lineage }: Cuts): Stream {
    const { name, schema, streaming } = plan.table;
    const { identity, carried } = this.factsOf(name);
    const eventTimes = new Map<number, bigint>();
    for (const [place, { id }] of plan.columns.entries()) {
      const label = schema[place]?.name ?? "";
      lineage.derive(id, label, JSON.stringify([identity, label.toLowerCase()]));
      const delay = carried?.delays[place];
      if (delay !== undefined) eventTimes.set(id, delay);
    }
    const { lagMicros, aggregated = false } = carried ?? {};
    return { plan, streaming, columns: byId(plan.columns), eventTimes, lagMicros, aggregated };
  }
}

/** The WHERE of an inner join is part of its condition. */
function canonical(plan: Plan): Plan {
  if (plan.kind !== "filter" || plan.condition.volatile) return plan;
  const join = canonical(plan.input);
  if (join.kind !== "join" || join.type !== "inner" || join.lateral) return plan;
  return { ...join, conditions: [...join.conditions, ...conjuncts(plan.condition)] };
}

/** Spark runs SQL's DISTINCT as an aggregation without aggregates. */
function asAggregate({ keys: columns }: PlanOf<"distinct">, input: Stream, cuts: Cuts): Stream {
  const originals = [...byId(columns).values()];
  const keys = originals.map((column) => cuts.compute(columnExpr(column)));
  const grouped = planAggregate({ kind: "aggregate", keys, aggregations: [] }, undefined, input, cuts);
  const items = keys.map(({ column }, place) => ({ column: originals[place] ?? column, expr: columnExpr(column) }));
  return stateless({ kind: "project", input: grouped.plan, items }, [grouped]);
}

/** A step that runs on each batch alone. */
function stateless(plan: Plan, inputs: readonly Stream[]): Stream {
  const remaining = [...inputs];
  const rebuilt = mapInputs(plan, (input) => remaining.shift()?.plan ?? input);
  const passed = plan.kind === "set" ? [] : plan.kind === "subquery" ? inputs.slice(0, 1) : inputs;
  const eventTimes = new Map(passed.flatMap((input) => [...input.eventTimes]));
  const added = addedBy(plan);
  for (const [column, time] of added) {
    const [first] = inputs;
    invariant(time === undefined || first !== undefined, "a column is computed from an input");
    const delay = time && first && delayOf(time, first);
    if (delay !== undefined) eventTimes.set(column.id, delay);
  }
  return {
    plan: rebuilt,
    streaming: inputs.some(({ streaming }) => streaming),
    columns: byId(
      ...passed.map(({ columns }) => columns.values()),
      added.map(([column]) => column),
    ),
    eventTimes,
    lagMicros: greatestLag(inputs),
    aggregated: inputs.some(({ aggregated }) => aggregated),
  };
}

/** The columns that a step adds, each with the expression whose watermark it would inherit. */
function addedBy(plan: Plan): (readonly [column: Column, time?: Expr])[] {
  switch (plan.kind) {
    case "project":
      return plan.items.map(({ column, expr }) => [column, expr]);
    case "timeWindow":
      return [[plan.column, plan.time]];
    case "set":
      return plan.columns.map((column, place) => [column, columnExpr(plan.inputs[0]?.columns[place] ?? column)]);
    case "aggregate":
      return [...plan.keys.map(({ column }) => column), ...(plan.groupingSets ? [plan.groupingSets.mask] : [])].map(
        alone,
      );
    case "values":
      return plan.columns.map(alone);
    case "generate":
      return [plan.element, plan.position].map(alone);
    case "subquery":
    case "sessionWindow":
      return [alone(plan.column)];
    default:
      return [];
  }
}

function alone(column: Column): readonly [Column] {
  return [column];
}
