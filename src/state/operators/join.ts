import { invariant } from "../../common/errors.js";
import { type Column, columnName } from "../../sql/dialect/plan.js";
import type { Changes, Entries } from "../store/entries.js";
import { lateBy, microsOf, NO_RECORD, namesOf, type Outcome, type Work } from "./operator.js";

/** No later row can match a stored one whose `time` is at most the watermark plus the offset. */
export interface Expiry {
  readonly time: Column;
  readonly offsetMicros: bigint;
}

export interface JoinSide {
  readonly keys: readonly Column[];
  /** Those that the result or the condition reads. */
  readonly columns: readonly Column[];
  /** Whether the row meets the conditions that read this side alone. */
  readonly eligible: Column;
  /** SQL for a key that can equal another. */
  readonly hasKey: string;
  readonly time?: Column;
  readonly expiry?: Expiry;
  /** Its rows are given even without a match. */
  readonly isOuter: boolean;
}

export interface Join {
  readonly sides: readonly [JoinSide, JoinSide];
  readonly condition: string;
  /** Gives each left row once, at its first match. */
  readonly isSemi: boolean;
  readonly output: readonly Column[];
}

/** A stored column of each side. */
export const MATCHED = "__matched";

/** A row's `__item` is its batch's version times this, plus its place in the batch. */
const ROWS_PER_VERSION = 2n ** 32n;

interface Arrived {
  readonly side: JoinSide;
  readonly entries: Entries;
  readonly table: string;
  readonly lateRows: number;
}

interface Gathered extends Arrived {
  /** The table of new rows, and of the stored ones that the other side's new rows may match. */
  readonly candidates: string;
}

/** Matches each side's new rows with the other's new and stored ones. */
export async function runJoin(join: Join, work: Work): Promise<Outcome> {
  const arrived = [await arrive(join.sides[0], 0, work), await arrive(join.sides[1], 1, work)] as const;
  const left = await gather(arrived[0], arrived[1], work);
  const right = await gather(arrived[1], arrived[0], work);
  const output = namesOf(join.output);
  const pairsOf = (leftRows: string, rightRows: string): string =>
    `SELECT ${["a.__item AS __item0", "b.__item AS __item1", ...(join.isSemi ? [] : output)].join(", ")}
     FROM (FROM ${left.candidates} WHERE ${leftRows}) AS a JOIN (FROM ${right.candidates} WHERE ${rightRows}) AS b
     ON ${join.condition}`;
  const pairs = await work.keep(`${pairsOf("__new", "true")} UNION ALL ${pairsOf("NOT __new", "__new")}`);
  const isPaired = (index: number): string => `__item IN (SELECT __item${index} FROM ${pairs})`;

  const selects = [
    join.isSemi
      ? `SELECT ${[...output, NO_RECORD].join(", ")} FROM ${left.candidates} WHERE NOT ${MATCHED} AND ${isPaired(0)}`
      : `SELECT ${[...output, NO_RECORD].join(", ")} FROM ${pairs}`,
  ];
  const changes: Changes[] = [];
  for (const [index, each] of [left, right].entries()) {
    const { side, candidates } = each;
    const marks = side.isOuter || (join.isSemi && index === 0);
    const marked = `SELECT * REPLACE (${MATCHED} OR ${marks ? isPaired(index) : "false"} AS ${MATCHED}),
      ${MATCHED} AS __before FROM ${candidates}`;
    const evictTo = side.expiry && work.watermark.evict + side.expiry.offsetMicros;
    const time = side.expiry === undefined ? "NULL" : microsOf(side.expiry.time);
    changes.push({
      put: `SELECT *, ${time} AS __time FROM (${marked}) WHERE __new OR ${MATCHED} <> __before`,
      evictTo,
    });
    if (!side.isOuter || evictTo === undefined) continue;
    const own = new Set(namesOf(side.columns));
    const padded = [...output.map((name) => (own.has(name) ? name : "NULL")), NO_RECORD].join(", ");
    selects.push(
      `SELECT ${padded} FROM (${marked}) WHERE NOT ${MATCHED} AND ${time} <= ${evictTo}`,
      `SELECT ${padded} FROM (${await each.entries.others(evictTo)}) WHERE NOT ${MATCHED}`,
      `SELECT ${padded} FROM ${each.table} WHERE NOT ${columnName(side.eligible.id)}`,
    );
  }
  return { sql: selects.join(" UNION ALL "), lateRows: left.lateRows + right.lateRows, changes: () => changes };
}

async function arrive(side: JoinSide, index: number, work: Work): Promise<Arrived> {
  const entries = work.entries[index];
  invariant(entries !== undefined, "each side of a join has an area");
  return { side, entries, ...(await work.table(index, lateBy(side.time, work))) };
}

async function gather(own: Arrived, other: Arrived, work: Work): Promise<Gathered> {
  const { side, entries, table } = own;
  const otherKeys = namesOf(other.side.keys);
  const probes = namesOf(side.keys).map((name, index) => `${otherKeys[index]} AS ${name}`);
  const stored = await entries.withKeysOf(
    `SELECT ${probes.join(", ")} FROM ${other.table} WHERE ${columnName(other.side.eligible.id)} AND ${other.side.hasKey}`,
  );
  const columns = namesOf([...side.keys, ...side.columns]).join(", ");
  const candidates = await work.keep(`
    SELECT ${columns}, __item, ${MATCHED}, false AS __new FROM (${stored}) UNION ALL
    SELECT ${columns}, ${BigInt(work.version) * ROWS_PER_VERSION}::BIGINT + rowid, false, true FROM ${table}
    WHERE ${columnName(side.eligible.id)}`);
  return { ...own, candidates };
}
