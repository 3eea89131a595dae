import { formatType } from "../../ddl.js";
import { checkTimeZone } from "../../time-zone.js";
import { isIntegral } from "../../types.js";
import { cast } from "../cast.js";
import { intervalKind, isDatetime, isNumeric, isOrderable } from "../coercion.js";
import { BIGINT, type Expr } from "../expression.js";
import { constantAmount } from "../intervals.js";
import { DAY_MICROS } from "../literals.js";
import { orderKey } from "../operators/comparison.js";
import { columnName } from "../plan.js";
import { refuse } from "../refusal.js";
import type { Bound, Ordering, WindowNode } from "../syntax/tree.js";
import { compile } from "./expressions.js";
import { at, type Scope } from "./scope.js";

/** Adds the step for a call with its OVER, and returns the name of its result. */
export function addWindow(sql: string, { stage, allowsWindows, analysis, variables }: Scope): string {
  if (stage === undefined || !allowsWindows || variables !== undefined) {
    refuse("A window function cannot stand here.", "Compute it in the select list of a subquery.");
  }
  const id = analysis.id();
  stage.plan = { kind: "window", input: stage.plan, id, sql };
  return columnName(id);
}

export function requireOrderable(value: Expr): Expr {
  if (isOrderable(value.type)) return value;
  refuse(`Rows cannot be sorted, grouped or compared by ${formatType(value.type)}.`, "Use a part of it, or its text.");
}

export function orderingSql(value: Expr, { descending, nullsFirst }: Ordering): string {
  return `${orderKey(requireOrderable(value))} ${descending ? "DESC" : "ASC"} NULLS ${nullsFirst ? "FIRST" : "LAST"}`;
}

export function windowClause(window: WindowNode, around: Scope): string {
  const scope = { ...around, allowsWindows: false };
  const partitions = window.partitions.map((node) => at(scope, node, () => requireOrderable(compile(node, scope)).sql));
  const keys = window.order.map((ordering) => ({ ordering, value: compile(ordering.node, scope) }));
  const values = keys.map(({ value }) => value);
  const measures = window.unit === "RANGE" && window.bounds.some(({ distance }) => distance !== undefined);
  // Widened, so that a bound beyond the type's range does not overflow.
  const order = keys.map(({ ordering, value }) =>
    orderingSql(measures && isIntegral(value.type) ? cast(value, BIGINT, "UTC") : value, ordering),
  );
  const bounds = window.bounds.map((bound) => boundSql(bound, window.unit, values, scope));
  return `OVER (${[
    ...(partitions.length === 0 ? [] : [`PARTITION BY ${partitions.join(", ")}`]),
    ...(order.length === 0 ? [] : [`ORDER BY ${order.join(", ")}`]),
    `${window.unit} BETWEEN ${bounds.join(" AND ")}`,
  ].join(" ")})`;
}

function boundSql({ side, distance }: Bound, unit: WindowNode["unit"], keys: readonly Expr[], scope: Scope): string {
  if (distance === undefined) return side === "CURRENT ROW" ? side : `UNBOUNDED ${side}`;
  return at(scope, distance, () => {
    const written = compile(distance, { analysis: scope.analysis, source: scope.source, layers: [] });
    const size = Number(constantAmount(written) ?? written.value ?? -1);
    if (!(size >= 0))
      refuse("The bound of a frame must be a constant that is not negative.", "Write it like 3 PRECEDING.");
    if (unit === "ROWS" && written.type.kind !== "int")
      refuse("ROWS are counted by an INT.", "Write it like 3 PRECEDING.");
    return `${(unit === "ROWS" ? written : rangeDistance(written, keys, scope.analysis.timeZone)).sql} ${side}`;
  });
}

function rangeDistance(distance: Expr, [key, ...others]: readonly Expr[], timeZone: string): Expr {
  if (key === undefined || others.length > 0) refuse("RANGE with a distance needs exactly one ORDER BY.", "Use ROWS.");
  const kind = intervalKind(distance.type);
  if (isNumeric(key.type) && isNumeric(distance.type)) return cast(distance, key.type, timeZone);
  if (key.type.kind === "date" && distance.type.kind === "int") return distance;
  const fits = key.type.kind === "date" ? kind === "yearMonth" : isDatetime(key.type) && kind !== undefined;
  if (!fits)
    refuse(
      `A range of ${formatType(key.type)} cannot be measured in ${formatType(distance.type)}.`,
      "Use another distance.",
    );
  // Days and months would have to follow the zone's clocks.
  const { offsetSeconds } = checkTimeZone(timeZone);
  const isFixed = kind === "dayTime" && (offsetSeconds !== undefined || (constantAmount(distance) ?? 0n) < DAY_MICROS);
  if (key.type.kind === "timestamp" && offsetSeconds !== 0 && !isFixed) {
    refuse(
      `A range of days or months is not supported in the time zone ${timeZone}.`,
      "Order by the time cast to TIMESTAMP_NTZ.",
    );
  }
  return distance;
}
