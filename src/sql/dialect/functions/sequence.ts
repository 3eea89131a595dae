import { once } from "../../once.js";
import { fromWallClock, toWallClock } from "../../time-zone.js";
import { isIntegral } from "../../types.js";
import { intervalKind, isDatetime } from "../coercion.js";
import type { Call } from "../definition.js";
import { arrayType, BIGINT, type Expr, nullOf, typed, VOID } from "../expression.js";
import { computeAfter, fail, unlessNull, withinLimit, wrongType } from "./define.js";

const DAY_MICROS = 86_400_000_000;

/** `list` is made of `count`, the SQL for how many steps may fit. */
function checked(distance: string, step: string, list: (count: string) => string): string {
  const count = `if(${distance} = 0, 0, ${distance} // ${step})`;
  const astray = `WHEN ${distance} <> 0 AND sign(${distance}) <> sign(${step}) THEN ${fail("The step of sequence does not lead from its start to its stop.")}`;
  return unlessNull(
    [distance, step],
    `CASE ${astray} ELSE ${withinLimit(count, list(`CAST(${count} AS BIGINT)`))} END`,
  );
}

export function sequence(call: Call, from: Expr, to: Expr, by?: Expr): Expr {
  const isTemporal = isDatetime(from.type) || isDatetime(to.type);
  const [start = nullOf(VOID), stop = start, step = by] = call.unify(
    isTemporal || by === undefined ? [from, to] : [from, to, by],
  );
  const { type } = start;
  if (isDatetime(type)) return temporalSequence(call, start, stop, by);
  if (!isIntegral(type)) wrongType(call, start, "integers, dates or timestamps");
  return computeAfter(
    [start, stop, ...(step ? [call.cast(step, BIGINT)] : [])],
    arrayType(type),
    (first, last, size = `if(${first} <= ${last}, 1, -1)`) => {
      const distance = `(CAST(${last} AS HUGEINT) - ${first})`;
      return checked(
        distance,
        size,
        (count) => `list_transform(range(${count} + 1), lambda n: ${first} + CAST(n AS HUGEINT) * ${size})`,
      );
    },
  );
}

function temporalSequence(call: Call, start: Expr, stop: Expr, by: Expr | undefined): Expr {
  const { type } = start;
  if (by !== undefined && intervalKind(by.type) === undefined) wrongType(call, by, "an interval as its step");
  const zone = type.kind === "timestamp" ? call.timeZone : "UTC";
  const args = [start, stop].map(({ sql }) => typed(`CAST(${sql} AS TIMESTAMP)`, type));
  return computeAfter(
    by ? [...args, by] : args,
    arrayType(type),
    (first, last, step = `to_days(if(${first} <= ${last}, 1, -1))`) => {
      // Months and whole days move the clock; the rest moves the instant.
      const months = `(year(${step}) * 12 + month(${step}))`;
      const rest = `(epoch_us(${step}) - ${months} * ${30 * DAY_MICROS})`;
      const calendar = `to_months(CAST(${months} * n AS INTEGER)) + to_days(CAST(${rest} // ${DAY_MICROS} * n AS INTEGER))`;
      const moved = `if(${months} = 0 AND abs(${rest}) < ${DAY_MICROS}, ${first}, ${fromWallClock(`(${toWallClock(first, zone)} + ${calendar})`, zone)})`;
      const within = `item BETWEEN least(${first}, ${last}) AND greatest(${first}, ${last})`;
      return once(`(${months} * ${28 * DAY_MICROS} + ${rest})`, (shortest) => {
        const list = checked(`(epoch_us(${last}) - epoch_us(${first}))`, shortest, (count) => {
          const items = `list_transform(range(${count} + if(${shortest} = 0, 1, 2)), lambda n: ${moved} + to_microseconds(${rest} % ${DAY_MICROS} * n))`;
          return `list_filter(${items}, lambda item: ${within})`;
        });
        return type.kind === "date"
          ? `if(abs(${shortest}) < ${DAY_MICROS}, ${fail("A sequence of dates needs a step of a day or more.")}, ${list})`
          : list;
      });
    },
  );
}
