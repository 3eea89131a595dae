import type { PlanOf } from "../plan.js";
import { around, extended, type Select } from "./select.js";

const windowStruct = (start: string, end: string): string => `struct_pack("start" := ${start}, "end" := ${end})`;

export function timeWindow({ column, time, micros }: PlanOf<"timeWindow">, input: Select): Select {
  const { duration, slide, offset } = micros;
  const now = `epoch_us(${time.sql})`;
  const lastStart = `(${now} - ((${now} - ${offset}) % ${slide} + ${slide}) % ${slide})`;
  const from = (start: string): string =>
    windowStruct(`make_timestamp(${start})`, `make_timestamp(${start} + ${duration})`);
  const timed = around(input, ` WHERE ${time.sql} IS NOT NULL`);
  if (duration === slide) return extended(timed, [[column.id, from(lastStart)]]);
  const windows = `list_transform(range(${lastStart}, ${now} - ${duration}, -${slide}), lambda __start: ${from("__start")})`;
  return around(extended(timed, [[column.id, `unnest(${windows})`]]));
}

/** A session begins at each row that comes after the end of all earlier ones. */
export function sessionWindow({ column, time, end, keys }: PlanOf<"sessionWindow">, input: Select): Select {
  const partition = (...more: string[]): string => {
    const parts = [...keys.map((key) => key.sql), ...more];
    return parts.length === 0 ? "" : `PARTITION BY ${parts.join(", ")}`;
  };
  const ordered = `${partition()} ORDER BY ${time.sql}`;
  const reach = `max(${end.sql}) OVER (${ordered} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`;
  const reaching = `SELECT *, ${reach} AS __reach${around(input, ` WHERE ${end.sql} > ${time.sql}`).rest}`;
  const numbered = `SELECT *, count_if(coalesce(${time.sql} > __reach, true)) OVER (${ordered}) AS __session FROM (${reaching})`;
  const whole = `OVER (${partition("__session")})`;
  const session = windowStruct(`min(${time.sql}) ${whole}`, `max(${end.sql}) ${whole}`);
  return { items: new Map([...around(input).items, [column.id, session]]), rest: ` FROM (${numbered})`, open: false };
}
