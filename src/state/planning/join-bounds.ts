import type { Expr, Shape } from "../../sql/dialect/expression.js";
import { DAY_MICROS } from "../../sql/dialect/literals.js";
import type { Expiry } from "../operators/join.js";
import type { Stream } from "./stream.js";

/** A TIMESTAMP column plus a constant. */
export interface Shifted {
  readonly id: number;
  readonly micros: bigint;
}

/** Spark's watermarks are whole milliseconds, and it keeps rows one longer where the bound itself can match. */
const INCLUSIVE_MICROS = 1000n;

/** The bound that the conditions put on the age of a row of `own` against `other`. Of several, Spark takes the loosest. */
export function expiryByRange(conditions: readonly Expr[], own: Stream, other: Stream): Expiry | undefined {
  let loosest: Expiry | undefined;
  for (const { later, earlier, inclusive } of conditions.flatMap(({ shape }) => orderings(shape))) {
    const time = own.columns.get(later.id);
    if (time === undefined || !own.eventTimes.has(later.id) || !other.eventTimes.has(earlier.id)) continue;
    const offsetMicros = earlier.micros - later.micros - (inclusive ? INCLUSIVE_MICROS : 0n);
    if (loosest === undefined || offsetMicros < loosest.offsetMicros) loosest = { time, offsetMicros };
  }
  return loosest;
}

function orderings(shape: Shape | undefined): { later: Shifted; earlier: Shifted; inclusive: boolean }[] {
  if (shape?.kind !== "compare") return [];
  const [left, right] = [shifted(shape.left), shifted(shape.right)];
  if (left === undefined || right === undefined) return [];
  const inclusive = shape.operator.endsWith("=");
  return [
    ...([">", ">=", "="].includes(shape.operator) ? [{ later: left, earlier: right, inclusive }] : []),
    ...(["<", "<=", "="].includes(shape.operator) ? [{ later: right, earlier: left, inclusive }] : []),
  ];
}

export function shifted({ shape, type }: Expr): Shifted | undefined {
  if (type.kind !== "timestamp") return undefined;
  if (shape?.kind === "column") return { id: shape.id, micros: 0n };
  if (shape?.kind === "cast") return shifted(shape.of);
  if (shape?.kind !== "arithmetic") return undefined;
  const isSwapped = shape.left.type.kind === "interval";
  const [base, by] = isSwapped ? [shifted(shape.right), shape.left.value] : [shifted(shape.left), shape.right.value];
  if (base === undefined || typeof by !== "object" || by === null || !("months" in by) || by.months !== 0) {
    return undefined;
  }
  const micros = BigInt(by.days) * DAY_MICROS + by.micros;
  return { id: base.id, micros: base.micros + (shape.operator === "-" ? -micros : micros) };
}
