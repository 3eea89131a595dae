import { BOOLEAN, type Expr, typed } from "../../sql/dialect/expression.js";
import { type Column, type Computed, columnName, type PlanOf, references } from "../../sql/dialect/plan.js";
import type { Translation } from "../../sql/dialect/query.js";
import { selectNoRows } from "../../sql/relation.js";
import { type Expiry, type JoinSide, MATCHED, runJoin } from "../operators/join.js";
import { schemaOf } from "../operators/operator.js";
import type { AreaSpec } from "../store/area.js";
import type { Cuts } from "./cuts.js";
import { expiryByRange, shifted } from "./join-bounds.js";
import { byId, delayOf, eventTimeAmong, greatest, greatestLag, type Stream, unsupported } from "./stream.js";

type Node = PlanOf<"join">;

/** An equality between the sides. */
interface KeyPair {
  readonly left: Computed;
  readonly right: Computed;
  readonly isNullSafe: boolean;
}

interface Half {
  readonly name: "left" | "right";
  readonly stream: Stream;
  readonly isOuter: boolean;
  readonly expiry: Expiry | undefined;
}

const BOUND_EXAMPLE = "such as `b.ts BETWEEN a.ts AND a.ts + INTERVAL 1 HOUR`";

/** A join of two streams. */
export function planJoin(node: Node, left: Stream, right: Stream, cuts: Cuts): Stream {
  const { type, conditions } = node;
  checkKind(node, cuts);
  const pairs = conditions.flatMap((condition) => keyPairOf(condition, left, right, cuts) ?? []);
  if (pairs.length === 0) {
    unsupported("A join of two streams needs an equality between them.", "Add one to ON, such as `a.id = b.id`.");
  }
  const timed = pairs.find((pair) => isTimeKey(pair, left, right));
  const halfOf = (name: Half["name"], stream: Stream, other: Stream): Half => ({
    name,
    stream,
    isOuter: type === name || type === "full",
    expiry: timed ? { time: timed[name].column, offsetMicros: 0n } : expiryByRange(conditions, stream, other),
  });
  const halves = [halfOf("left", left, right), halfOf("right", right, left)] as const;
  const unbounded = halves.filter(({ expiry }) => expiry === undefined);
  for (const { name } of unbounded.filter((half) => half.isOuter || (type === "semi" && half.name === "left"))) {
    unsupported(
      `In this ${type} join of two streams, nothing tells when a row of the ${name} side can no longer find a match.`,
      `Set a watermark on both streams, and bound their times in ON, ${BOUND_EXAMPLE}.`,
    );
  }

  const shown = type === "semi" ? [left] : [left, right];
  const columns = byId(...shown.map((stream) => stream.columns.values()));
  const lagMicros = greatestLag([left, right]);
  const plan = cuts.cut(columns.values(), (output) => {
    const sideOf = (half: Half): PlannedSide => planSide(half, node, pairs, output, cuts);
    const [a, b] = [sideOf(halves[0]), sideOf(halves[1])];
    const join = { sides: [a.side, b.side] as const, isSemi: type === "semi", output };
    const condition = [...pairs.map(equalityOf), ...between(node, left, right).map(({ sql }) => sql)].join(" AND ");
    const kept = unbounded.map(({ name }) => name).join(" and the ");
    return {
      name: "symmetricHashJoin",
      description: `the ${type} join of two streams by ${a.area.keys.map(({ label }) => label).join(", ")}`,
      inputs: [a.rows, b.rows],
      schema: schemaOf(output),
      areas: [a.area, b.area],
      passesRows: false,
      needsOrder: false,
      lagMicros: unbounded.length === halves.length ? undefined : lagMicros,
      growth:
        kept === ""
          ? undefined
          : `The join keeps every row of the ${kept} side for ever. Set watermarks, and bound both times in ON, ${BOUND_EXAMPLE}.`,
      run: (work) => runJoin({ ...join, condition }, work),
    };
  });
  // Rows wait here until they expire, so the operators above must wait that much longer.
  const held = greatest([0n, ...halves.map(({ expiry }) => -(expiry?.offsetMicros ?? 0n))]) ?? 0n;
  return {
    plan,
    streaming: true,
    columns,
    eventTimes: new Map(shown.flatMap(({ eventTimes }) => [...eventTimes])),
    lagMicros: lagMicros === undefined ? undefined : lagMicros + held,
    aggregated: left.aggregated || right.aggregated,
  };
}

function checkKind({ type, lateral }: Node, { mode }: Cuts): void {
  if (mode !== "append") unsupported("A join of two streams needs the output mode append.", "Change the output mode.");
  if (lateral) unsupported("A lateral join cannot read a stream on its right.", "Write it as a plain join.");
  if (type === "anti") {
    unsupported(
      "An anti join cannot read a stream on its right.",
      "Use a left join, and keep the rows without a match.",
    );
  }
}

function readsOnly({ sql, volatile }: Expr, { columns }: Stream): boolean {
  const ids = references(sql);
  return !volatile && ids.length > 0 && ids.every((id) => columns.has(id));
}

function splitEquality({ shape }: Expr, left: Stream, right: Stream): readonly [Expr, Expr] | undefined {
  if (shape?.kind !== "compare" || (shape.operator !== "=" && shape.operator !== "<=>")) return undefined;
  const orders = [[shape.left, shape.right] as const, [shape.right, shape.left] as const];
  return orders.find(([a, b]) => readsOnly(a, left) && readsOnly(b, right));
}

function keyPairOf(condition: Expr, left: Stream, right: Stream, cuts: Cuts): KeyPair | undefined {
  const sides = splitEquality(condition, left, right);
  const isNullSafe = condition.shape?.kind === "compare" && condition.shape.operator === "<=>";
  return sides && { left: cuts.compute(sides[0]), right: cuts.compute(sides[1]), isNullSafe };
}

function equalityOf({ left, right, isNullSafe }: KeyPair): string {
  return `${columnName(left.column.id)} ${isNullSafe ? "IS NOT DISTINCT FROM" : "="} ${columnName(right.column.id)}`;
}

/** The conditions that are neither keys nor one side's own. */
function between({ conditions }: Node, left: Stream, right: Stream): Expr[] {
  return conditions.filter(
    (each) => !readsOnly(each, left) && !readsOnly(each, right) && !splitEquality(each, left, right),
  );
}

/** A key that is an event time expires on both sides. One that is shifted is a range instead. */
function isTimeKey(pair: KeyPair, left: Stream, right: Stream): boolean {
  const isShifted = [pair.left, pair.right].some(({ expr }) => (shifted(expr)?.micros ?? 0n) !== 0n);
  return !isShifted && (delayOf(pair.left.expr, left) ?? delayOf(pair.right.expr, right)) !== undefined;
}

interface PlannedSide {
  readonly side: JoinSide;
  readonly rows: Translation;
  readonly area: AreaSpec;
}

function planSide(
  half: Half,
  node: Node,
  pairs: readonly KeyPair[],
  output: readonly Column[],
  cuts: Cuts,
): PlannedSide {
  const { name, stream, isOuter, expiry } = half;
  const { lineage } = cuts;
  const computed = pairs.map((pair) => pair[name]);
  const keys = computed.map(({ column }) => column);
  const strict = pairs.filter(({ isNullSafe }) => !isNullSafe).map((pair) => pair[name]);
  const shared = node.conditions.filter((condition) => !readsOnly(condition, stream));
  const read = [...output.map(({ id }) => id), ...shared.flatMap(({ sql }) => references(sql))];
  const columns = [...byId(read.flatMap((id) => stream.columns.get(id) ?? [])).values()];

  const own = node.conditions.filter((condition) => readsOnly(condition, stream)).map(({ sql }) => sql);
  // A row without a time would never expire, and never be given.
  const expiring = computed.find(({ column }) => column === expiry?.time)?.expr.sql ?? columnName(expiry?.time.id ?? 0);
  if (expiry !== undefined && !pairs.some((pair) => pair.isNullSafe && pair[name].column === expiry.time)) {
    own.push(`${expiring} IS NOT NULL`);
  }
  const eligible = cuts.test(isOuter ? own : []);
  const filter = cuts.test(isOuter ? [] : [...own, ...strict.map(({ expr }) => `${expr.sql} IS NOT NULL`)]).expr;
  const plan = { kind: "filter", input: stream.plan, condition: typed(filter.sql, BOOLEAN) } as const;
  const rows = cuts.input(plan, columns, [...computed, eligible]);

  const hasKey = strict.map(({ column }) => `${columnName(column.id)} IS NOT NULL`).join(" AND ") || "true";
  const time = eventTimeAmong(columns, stream.eventTimes);
  const kind = `a ${node.type} join`.replace(/^a i/, "an i");
  const settings = [{ label: kind, print: kind }];
  if (expiry) settings.push({ ...lineage.of(expiry.time.id), label: `expiry by ${lineage.of(expiry.time.id).label}` });
  const area: AreaSpec = {
    role: `the ${name} side of the join`,
    settings,
    keys: keys.map((key) => lineage.stored(key)),
    values: [{ name: MATCHED, label: "whether it matched", print: "" }, ...columns.map((each) => lineage.stored(each))],
    sample: `SELECT *, false AS ${MATCHED} FROM (${selectNoRows(rows.schema)})`,
  };
  return { side: { keys, columns, eligible: eligible.column, hasKey, time, expiry, isOuter }, rows, area };
}
