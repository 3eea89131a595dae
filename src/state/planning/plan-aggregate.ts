import { BOOLEAN, type Expr, typed, VOID } from "../../sql/dialect/expression.js";
import { type Aggregation, type Column, type Computed, type PlanOf, references } from "../../sql/dialect/plan.js";
import type { Translation } from "../../sql/dialect/query.js";
import { selectNoRows } from "../../sql/relation.js";
import { type Aggregate, grouped, runAggregate } from "../operators/aggregate.js";
import { type Operator, schemaOf } from "../operators/operator.js";
import { partialOf } from "../operators/partials.js";
import { runSessions } from "../operators/sessions.js";
import type { AreaSpec } from "../store/area.js";
import { normalFloat } from "../store/codec.js";
import type { Cuts } from "./cuts.js";
import { timeFirst } from "./plan-rows.js";
import { byId, delayOf, eventTimeAmong, type Stream, unsupported } from "./stream.js";

type Node = Omit<PlanOf<"aggregate">, "input">;
type Session = PlanOf<"sessionWindow">;

/** `input` is what lies beneath the aggregate and its `session`. */
export function planAggregate(node: Node, session: Session | undefined, input: Stream, cuts: Cuts): Stream {
  const { mode, lineage } = cuts;
  const window = node.keys.find(({ expr }) => expr.shape?.kind === "column" && expr.shape.id === session?.column.id);
  for (const { column, expr } of node.keys) lineage.compute(column, expr);
  for (const aggregation of node.aggregations) lineage.aggregate(aggregation);
  if (session !== undefined) checkSession(node, session, cuts);

  const eventTimes = new Map<number, bigint>();
  // The groups of a grouping set that lacks the time would never close.
  const isInEverySet = ({ column }: Computed): boolean =>
    node.groupingSets?.sets.every((set) => set.includes(column)) ?? true;
  for (const key of node.keys.filter(isInEverySet)) {
    const delay = delayOf(session !== undefined && key === window ? session.time : key.expr, input);
    if (delay !== undefined) eventTimes.set(key.column.id, delay);
  }
  const keys = [...node.keys.map(({ column }) => column), ...(node.groupingSets ? [node.groupingSets.mask] : [])];
  const time = eventTimeAmong(keys, eventTimes);
  if (mode === "append" && (time === undefined || (window !== undefined && time !== window.column))) {
    unsupported(
      "In the output mode append a group is written once, when it is complete, and nothing tells when these are.",
      "Set a watermark and group by a window of its column, or use the output mode update or complete.",
    );
  }
  // The types of the results are DuckDB's own. Only the projection above reads them.
  const results = node.aggregations.map(({ id }): Column => ({ id, type: VOID }));
  const plan = cuts.cut([...keys, ...results], (output) => {
    const aggregations = node.aggregations.filter(({ id }) => output.some((column) => column.id === id));
    const own = node.keys.filter((key) => key !== window);
    const aggregate: Aggregate = {
      mode,
      keys: timeFirst(
        keys.filter((key) => key !== window?.column),
        eventTimes,
      ),
      partials: aggregations.map(partialOf),
      time: mode === "complete" ? undefined : time,
      sets: node.groupingSets && { ...node.groupingSets, keys: node.keys.map(({ column }) => column) },
    };
    const parts = { aggregate, aggregations, input, cuts, computed: own.map(withOneZero) };
    return {
      ...(session && window ? sessionParts(parts, session, window.column, time === window.column) : groupParts(parts)),
      description: `an aggregation by ${keys.map(({ id }) => lineage.of(id).label).join(", ") || "no key"}`,
      schema: schemaOf(output),
      passesRows: false,
      needsOrder: aggregate.partials.some((partial) => partial.needsOrder),
      lagMicros: mode === "complete" ? undefined : input.lagMicros,
      growth: growthOf(aggregate, keys, aggregations),
    };
  });
  return { ...input, plan, columns: byId(keys), eventTimes, aggregated: true };
}

interface Parts {
  readonly aggregate: Aggregate;
  readonly aggregations: readonly Aggregation[];
  /** The keys. */
  readonly computed: readonly Computed[];
  readonly input: Stream;
  readonly cuts: Cuts;
}

type Specific = Pick<Operator, "name" | "inputs" | "areas" | "run">;

function groupParts(parts: Parts): Specific {
  const rows = rowsOf(parts, []);
  const area = areaOf(parts, rows, "the aggregation", []);
  return { name: "stateStoreSave", inputs: [rows], areas: [area], run: (work) => runAggregate(parts.aggregate, work) };
}

function sessionParts(parts: Parts, session: Session, window: Column, isWatermarked: boolean): Specific {
  const { aggregate, input, cuts } = parts;
  const [start, end] = [cuts.compute(session.time), cuts.compute(session.end)];
  cuts.lineage.derive(end.column.id, "the end of the session, by its gap", session.end.sql);
  const condition = typed(`(${session.end.sql} > ${session.time.sql})`, BOOLEAN);
  const lasting: Stream = { ...input, plan: { kind: "filter", input: input.plan, condition } };
  const rows = rowsOf({ ...parts, input: lasting }, [start, end]);
  const time = isWatermarked ? end.column : undefined;
  return {
    name: "sessionWindowStateStoreSaveExec",
    inputs: [rows],
    areas: [areaOf(parts, rows, "the sessions", [start.column, end.column])],
    run: (work) => runSessions({ ...aggregate, time, window, start: start.column, end: end.column }, work),
  };
}

function checkSession({ keys, groupingSets, aggregations }: Node, { column, time, end }: Session, cuts: Cuts): void {
  if (cuts.mode === "update") {
    unsupported(
      "Sessions grow and merge, so the output mode update would leave outdated ones in the table.",
      "Use the output mode append or complete.",
    );
  }
  if (keys.length < 2 || groupingSets !== undefined) {
    unsupported("On a stream, session_window needs a plain GROUP BY with another key.", "Group by a user's id too.");
  }
  if (aggregations.flatMap(sqlOf).flatMap(references).includes(column.id)) {
    unsupported("An aggregate reads session_window, which may still change.", "Use it outside of the aggregate.");
  }
  const window = keys.find(({ expr }) => references(expr.sql).includes(column.id));
  cuts.lineage.derive(window?.column.id ?? column.id, "session_window", `session ${time.sql} ${end.sql}`);
}

function sqlOf({ args, filter }: Aggregation): string[] {
  return filter === undefined ? [...args] : [...args, filter];
}

function rowsOf({ aggregations, computed, input, cuts }: Parts, more: readonly Computed[]): Translation {
  const read = aggregations.flatMap(sqlOf).flatMap(references);
  const columns = read.flatMap((id) => input.columns.get(id) ?? []);
  // Where rows are traced, this column is computed, and so finds the records on which an argument fails.
  const tried = [...new Set(aggregations.flatMap(sqlOf))].filter((sql) => !/^(__c)?\d+$/.test(sql));
  const trial = tried.length === 0 ? [] : [cuts.compute(typed(`(hash(${tried.join(", ")}) > 0)`, BOOLEAN))];
  return cuts.input(input.plan, columns, [...computed, ...more, ...trial]);
}

function areaOf(parts: Parts, rows: Translation, role: string, spans: readonly Column[]): AreaSpec {
  const { aggregate, aggregations } = parts;
  const { lineage, mode } = parts.cuts;
  const { time, sets } = aggregate;
  const settings = [`the output mode ${mode}`, ...(time ? ["a watermark"] : [])].map((label) => ({
    label,
    print: label,
  }));
  if (sets !== undefined) {
    const prints = sets.sets.map((set) => set.map(({ id }) => lineage.of(id).print));
    settings.push({ label: "grouping sets", print: lineage.printOf(JSON.stringify(prints)) });
  }
  const partials = aggregate.partials.map(({ name, ofRows }) => `${ofRows} AS ${name}`);
  const sample = `SELECT *, 0::BIGINT AS __row FROM (${selectNoRows(rows.schema)})`;
  return {
    role,
    settings,
    keys: aggregate.keys.map((key) => lineage.stored(key)),
    values: [...spans, ...aggregations].map((each) => lineage.stored(each)),
    sample: grouped({ ...aggregate, keys: [...aggregate.keys, ...spans] }, partials, sample),
  };
}

/** Spark shows the group of 0.0 and -0.0 as 0.0. */
function withOneZero({ column, expr }: Computed): Computed {
  const isFloat = expr.type.kind === "float" || expr.type.kind === "double";
  const normal: Expr = typed(`list_transform([${expr.sql}], lambda __x: ${normalFloat("__x")})[1]`, expr.type);
  return { column, expr: isFloat ? normal : expr };
}

function growthOf({ time, mode }: Aggregate, keys: readonly Column[], all: readonly Aggregation[]): string | undefined {
  const collects = all.some(({ name, summarise }) => name === "list" && summarise === undefined);
  if (time !== undefined || (keys.length === 0 && !collects)) return undefined;
  const what = collects ? "every group, and the values that it collects," : "every group";
  const mend = mode === "complete" ? "use the output mode append or update, " : "";
  return `The aggregation keeps ${what} for ever. To let old ones go, ${mend}set a watermark and group by a window of its column.`;
}
