import type { Column, PlanOf } from "../../sql/dialect/plan.js";
import { references } from "../../sql/dialect/plan.js";
import { selectNoRows } from "../../sql/relation.js";
import { microsOf, schemaOf } from "../operators/operator.js";
import { PASSED, runDeduplication, runLimit, runWatermark } from "../operators/rows.js";
import type { Cuts } from "./cuts.js";
import { byId, eventTimeAmong, type Stream, unsupported } from "./stream.js";

/** `conditions` hold for every row that matters to the query. */
export function planWatermark(
  { column: time, delayMicros }: PlanOf<"watermark">,
  input: Stream,
  conditions: readonly string[],
  cuts: Cuts,
): Stream {
  if (input.lagMicros !== undefined) {
    unsupported("The stream has a watermark already.", "Set one watermark on each source, before anything else.");
  }
  const own = conditions.filter((sql) => references(sql).every((id) => input.columns.has(id) && id !== time.id));
  const plan = cuts.cut(input.columns.values(), (output) => {
    const counts = cuts.test(own);
    return {
      name: "watermark",
      description: `the watermark of ${cuts.lineage.of(time.id).label}`,
      inputs: [cuts.input(input.plan, [...output, time], [counts])],
      schema: schemaOf(output),
      areas: [],
      passesRows: true,
      needsOrder: false,
      lagMicros: undefined,
      run: (work) => runWatermark({ output, time, delayMicros, counts: counts.column }, work),
    };
  });
  return { ...input, plan, eventTimes: new Map([[time.id, delayMicros]]), lagMicros: 0n };
}

export function planDeduplication(node: PlanOf<"distinct">, input: Stream, cuts: Cuts): Stream {
  const { eventTimes, lagMicros } = input;
  const { lineage } = cuts;
  const isWithin = node.withinWatermark;
  const keys = timeFirst([...byId(node.keys).values()], eventTimes);
  const governed = [...input.columns.values()].filter(({ id }) => eventTimes.has(id));
  if (isWithin && governed.length === 0) {
    unsupported("dropDuplicatesWithinWatermark needs a watermark.", "Set one before it, with withWatermark.");
  }
  const plan = cuts.cut(input.columns.values(), (output) => {
    // As in Spark, a time that nothing reads makes no row late.
    const time = eventTimeAmong([...keys, ...output], eventTimes) ?? (isWithin ? governed[0] : undefined);
    const expires = time !== undefined && (isWithin || keys.some(({ id }) => id === time.id));
    const expiry = expires ? expiryOf(time, isWithin ? eventTimes.get(time.id) : undefined) : undefined;
    const role = isWithin ? "dropDuplicatesWithinWatermark" : "dropDuplicates";
    const settings = expires ? [{ ...lineage.of(time.id), label: `expiry by ${lineage.of(time.id).label}` }] : [];
    const stored = keys.map((key) => lineage.stored(key));
    return {
      name: isWithin ? "dedupeWithinWatermark" : "dedupe",
      description: `${role} by ${stored.map(({ label }) => label).join(", ")}`,
      inputs: [cuts.input(input.plan, [...keys, ...output, ...(time ? [time] : [])])],
      schema: schemaOf(output),
      areas: [{ role, settings, keys: stored, values: [], sample: selectNoRows(schemaOf(keys)) }],
      passesRows: true,
      needsOrder: true,
      lagMicros,
      growth: expires
        ? undefined
        : "dropDuplicates remembers every key for ever. Use dropDuplicatesWithinWatermark, or make a column with a watermark one of the keys.",
      run: (work) => runDeduplication({ output, time, expiry }, work),
    };
  });
  return { ...input, plan };
}

/** Within a watermark, a key lasts for the delay. Spark takes a missing time there for 1970. */
function expiryOf(time: Column, delayMicros: bigint | undefined): string {
  return delayMicros === undefined ? microsOf(time) : `coalesce(${microsOf(time)}, 0) + ${delayMicros}`;
}

export function planLimit(count: number, input: Stream, cuts: Cuts): Stream {
  const values = [{ name: PASSED, label: "the count of rows", print: "" }];
  const plan = cuts.cut(input.columns.values(), (output) => ({
    name: "globalLimit",
    description: `the first ${count} rows of the stream`,
    inputs: [cuts.input(input.plan, output)],
    schema: schemaOf(output),
    areas: [{ role: "LIMIT", settings: [], keys: [], values, sample: `SELECT 0::BIGINT AS ${PASSED}` }],
    passesRows: true,
    needsOrder: true,
    lagMicros: undefined,
    run: (work) => runLimit({ output, count }, work),
  }));
  return { ...input, plan };
}

/** Entries are stored in the order of their keys, so this keeps those that are in use close together. */
export function timeFirst(keys: readonly Column[], eventTimes: Stream["eventTimes"]): Column[] {
  return keys.toSorted((a, b) => Number(eventTimes.has(b.id)) - Number(eventTimes.has(a.id)));
}
