import { quoteName } from "../../quote.js";
import { RECORD_COLUMN } from "../../relation.js";
import { isFloating } from "../coercion.js";
import {
  type Aggregation,
  type Attribute,
  type Column,
  columnName,
  type Plan,
  type PlanOf,
  RECORD_ID,
} from "../plan.js";
import { alsoFor, around, bare, extended, narrowed, render, type Select, type Wanted } from "./select.js";
import { sessionWindow, timeWindow } from "./time-windows.js";

/** Hears of each scan, with the names of the columns that it reads. */
export type ScanListener = (scan: PlanOf<"scan">, columns: readonly string[]) => void;

/** A DuckDB SELECT of the attributes under their names, and if `traced` of `RECORD_COLUMN` after them. */
export function emitResult(plan: Plan, output: readonly Attribute[], traced: boolean, onScan?: ScanListener): string {
  const columns = output.map(({ name, column }) => ({ name, id: column.id }));
  if (traced) columns.push({ name: RECORD_COLUMN, id: RECORD_ID });
  const inner = new Emitter(onScan).select(plan, new Set(columns.map(({ id }) => id)));
  // A name of the user's could hide a column from ORDER BY, and a computed column named twice would be computed twice.
  const { items, rest } =
    plan.kind === "scan" || (inner.open && inner.items.size >= output.length + Number(traced)) ? inner : around(inner);
  const list = columns.map(({ name, id }) => `${items.get(id) ?? "CAST(NULL AS BIGINT)"} AS ${quoteName(name || " ")}`);
  return `SELECT ${list.join(", ") || "1 AS __none"}${rest}`;
}

export function aggregationSql({ name, args, distinct, filter, orderBy }: Omit<Aggregation, "id">): string {
  const call = `${name}(${distinct ? "DISTINCT " : ""}${args.join(", ")}${orderBy === undefined ? "" : ` ORDER BY ${orderBy}`})`;
  return filter === undefined ? call : `${call} FILTER (WHERE ${filter})`;
}

class Emitter {
  constructor(private readonly onScan: ScanListener | undefined) {}

  /** Gives those of the wanted columns that the plan has. The others are another side's, or an outer query's. */
  select(plan: Plan, wanted: Wanted): Select {
    return narrowed(this.step(plan, wanted), wanted);
  }

  private inOrder(select: Select, ids: readonly number[]): string {
    const list = ids.map((id) => (select.items.has(id) ? columnName(id) : `CAST(NULL AS BIGINT) AS ${columnName(id)}`));
    return `SELECT ${list.join(", ") || "1 AS __none"} FROM (${render(select)})`;
  }

  private step(plan: Plan, wanted: Wanted): Select {
    switch (plan.kind) {
      case "scan":
        return this.scan(plan, wanted);
      case "values":
        return values(plan);
      case "sql":
        return { items: bare(plan.ids), rest: ` FROM (${plan.sql})`, open: true };
      case "project":
        return this.extend(
          plan.input,
          wanted,
          plan.items.map(({ column, expr }) => [column.id, expr.sql]),
        );
      case "window":
        return this.extend(plan.input, wanted, [[plan.id, plan.sql]]);
      case "subquery":
        return this.extend(
          plan.input,
          wanted,
          wanted.has(plan.column.id) ? [[plan.column.id, this.subquery(plan)]] : [],
        );
      case "filter":
        return around(this.select(plan.input, alsoFor(wanted, plan.condition.sql)), ` WHERE ${plan.condition.sql}`);
      case "sort":
        return around(this.select(plan.input, alsoFor(wanted, plan.order)), ` ORDER BY ${plan.order}`, false);
      case "limit":
        return around(this.select(plan.input, wanted), ` LIMIT ${plan.count ?? "ALL"} OFFSET ${plan.offset}`, false);
      case "watermark":
        return this.select(plan.input, wanted);
      case "timeWindow":
        return timeWindow(plan, this.select(plan.input, alsoFor(wanted, plan.time.sql)));
      case "sessionWindow":
        return sessionWindow(
          plan,
          this.select(plan.input, alsoFor(wanted, ...[plan.time, plan.end, ...plan.keys].map(({ sql }) => sql))),
        );
      case "generate":
        return this.generate(plan, wanted);
      case "distinct":
        return withoutNegativeZero(this.distinct(plan, wanted), plan.keys);
      case "aggregate":
        return withoutNegativeZero(
          this.aggregate(plan, wanted),
          plan.keys.map(({ column }) => column),
        );
      case "join":
        return this.join(plan, wanted);
      case "set":
        return this.set(plan, wanted);
    }
  }

  private scan(plan: PlanOf<"scan">, wanted: Wanted): Select {
    const { name, schema, streaming, traced = streaming } = plan.table;
    const read = plan.columns.flatMap(({ id }, index) =>
      wanted.has(id) ? [[id, schema[index]?.name ?? ""] as const] : [],
    );
    this.onScan?.(
      plan,
      read.map(([, column]) => column),
    );
    if (traced) read.push([RECORD_ID, RECORD_COLUMN]);
    return { items: new Map(read.map(([id, column]) => [id, quoteName(column)])), rest: ` FROM ${name}`, open: false };
  }

  private extend(input: Plan, wanted: Wanted, offered: readonly (readonly [number, string])[]): Select {
    const added = offered.filter(([id]) => wanted.has(id));
    return extended(this.select(input, alsoFor(wanted, ...added.map(([, sql]) => sql))), added);
  }

  private subquery({ plan, test }: PlanOf<"subquery">): string {
    const inner = render(this.select(plan, new Set(test.kind === "exists" ? [] : [test.result.id])));
    if (test.kind === "exists") return `EXISTS (${inner})`;
    return test.kind === "in" ? `(${test.value.sql} IN (${inner}))` : `(${inner})`;
  }

  private generate({ input, list, element, position, outer }: PlanOf<"generate">, wanted: Wanted): Select {
    const listed = around(this.extend(input, alsoFor(wanted, columnName(element.id)), [[element.id, list.sql]]));
    const name = columnName(element.id);
    const items = new Map(listed.items);
    items.set(element.id, `unnest(${outer ? `CASE WHEN len(${name}) > 0 THEN ${name} ELSE [NULL] END` : name})`);
    // Beside a longer list, unnest fills a shorter one up with NULL.
    if (wanted.has(position.id)) items.set(position.id, `CAST(unnest(range(len(${name}))) AS INTEGER)`);
    return around({ ...listed, items });
  }

  private distinct({ input, keys }: PlanOf<"distinct">, wanted: Wanted): Select {
    const ids = new Set(keys.map(({ id }) => id));
    const list = Array.from(ids, columnName).join(", ");
    const inner = this.select(input, alsoFor(wanted, list));
    if ([...inner.items.keys()].every((id) => ids.has(id) || id === RECORD_ID)) {
      return { items: bare(ids), rest: ` FROM (SELECT DISTINCT ${list} FROM (${render(inner)}))`, open: true };
    }
    const numbered = `SELECT *, row_number() OVER () AS __row FROM (${render(inner)})`;
    const first = `row_number() OVER (PARTITION BY ${list} ORDER BY __row) = 1`;
    return { items: bare(inner.items.keys()), rest: ` FROM (${numbered}) QUALIFY ${first}`, open: false };
  }

  private aggregate({ input, keys, aggregations, groupingSets }: PlanOf<"aggregate">, wanted: Wanted): Select {
    const ids = keys.map(({ column }) => column.id);
    const list = ids.map(columnName).join(", ");
    const results = aggregations
      .filter(({ id }) => wanted.has(id))
      .map((each) => [each.id, aggregationSql(each)] as const);
    const inner = this.select({ kind: "project", input, items: keys }, alsoFor(ids, ...results.map(([, sql]) => sql)));
    const items = new Map([...bare(ids), ...results]);
    if (ids.length === 0) {
      // Without an aggregate in its list, the SELECT would give every row.
      return around({
        ...around(inner),
        items: results.length > 0 ? items : new Map([[RECORD_ID, "min(CAST(NULL AS BIGINT))"]]),
      });
    }
    if (groupingSets === undefined) return { ...around(inner, ` GROUP BY ${list}`, false), items };
    const sets = groupingSets.sets.map((set) => `(${set.map(({ id }) => columnName(id)).join(", ")})`);
    items.set(groupingSets.mask.id, `GROUPING(${list})`);
    // DuckDB wants every key in some set, so one with all of them may have to be added, and its rows dropped.
    const isCovered = ids.every((id) => groupingSets.sets.some((set) => set.some((key) => key.id === id)));
    if (!isCovered) sets.push(`(${list})`);
    const onlyAsked = isCovered ? "" : ` AND GROUPING(${list}) <> 0`;
    // Spark gives no grand total of no rows.
    return {
      ...around(inner, ` GROUP BY GROUPING SETS (${sets.join(", ")}) HAVING count(*) > 0${onlyAsked}`, false),
      items,
    };
  }

  private join({ type, left, right, conditions, lateral }: PlanOf<"join">, wanted: Wanted): Select {
    const condition = conditions.map(({ sql }) => sql).join(" AND ") || "true";
    const onlyLeft = type === "semi" || type === "anti";
    const second = this.select(right, alsoFor(onlyLeft ? [] : wanted, condition));
    const first = this.select(left, alsoFor(wanted, condition, lateral ? render(second) : ""));
    const items = bare([...first.items.keys(), ...(onlyLeft ? [] : second.items.keys())]);
    if (first.items.has(RECORD_ID) && second.items.has(RECORD_ID)) items.delete(RECORD_ID);
    const joint = `${type.toUpperCase()} JOIN${lateral ? " LATERAL" : ""}`;
    return { items, rest: ` FROM (${render(first)}) ${joint} (${render(second)}) ON ${condition}`, open: true };
  }

  private set({ operator, all, inputs, columns }: PlanOf<"set">, wanted: Wanted): Select {
    const appends = operator === "UNION" && all;
    const record = appends && wanted.has(RECORD_ID) ? [RECORD_ID] : [];
    const keptOf = (listed: PlanOf<"set">["columns"]): number[] => [
      ...listed.filter((_, index) => !appends || wanted.has(columns[index]?.id ?? -1)).map(({ id }) => id),
      ...record,
    ];
    const parts = inputs.map((input) => {
      const ids = keptOf(input.columns);
      return this.inOrder(this.select(input.plan, new Set(ids)), ids);
    });
    const ids = keptOf(columns);
    const names = ids.length === 0 ? "" : ` AS __set(${ids.map(columnName).join(", ")})`;
    return { items: bare(ids), rest: ` FROM (${parts.join(` ${operator}${all ? " ALL" : ""} `)})${names}`, open: true };
  }
}

/** Both engines take -0.0 and 0.0 for one key, but Spark always shows 0.0. */
function withoutNegativeZero(select: Select, keys: readonly Column[]): Select {
  const floating = keys.filter(({ type }) => isFloating(type));
  if (floating.length === 0) return select;
  const outer = around(select);
  return {
    ...outer,
    items: new Map([...outer.items, ...floating.map(({ id }) => [id, `(${columnName(id)} + 0)`] as const)]),
  };
}

function values({ columns, rows }: PlanOf<"values">): Select {
  if (columns.length === 0) return { items: new Map(), rest: "", open: true };
  const tuples = rows.map((row) => `(${row.map(({ sql }) => sql).join(", ")})`);
  const ids = columns.map(({ id }) => id);
  return {
    items: bare(ids),
    rest: ` FROM (VALUES ${tuples.join(", ")}) AS __values(${ids.map(columnName).join(", ")})`,
    open: true,
  };
}
