import { type BadRecord, describeFault, describeOrigin } from "../common/bad-record.js";
import { MillraceError } from "../common/errors.js";
import { printable } from "../common/text-table.js";
import { formatCount } from "../common/units.js";
import { type DeadLetterLimits, isMostlyBad } from "../delivery/refusals.js";

const EXCERPT_BYTES = 200;

/** Where no checkpoint could keep a dead letter, the first bad record fails the whole. */
export function refuseAnyBad(bad: readonly BadRecord[]): void {
  const [first] = bad;
  if (first === undefined) return;
  const others = bad.length > 1 ? `\n${formatCount(bad.length - 1, "more record is", "more records are")} bad.` : "";
  throw new MillraceError("BAD_RECORD", {
    problem: `Bad record in ${describeOrigin(first.origin)}: ${describeFault(first)}\n  ${excerpt(first)}${others}`,
    remedy: "Correct the record or the schema. A stream with a checkpoint keeps such records as dead letters instead.",
  });
}

export function refuseMostlyBad(bad: readonly BadRecord[], records: number, limits: DeadLetterLimits): void {
  if (!isMostlyBad(Math.min(bad.length, records), records, limits)) return;
  const { example, count } = commonestFault(bad);
  throw new MillraceError("MOSTLY_BAD_RECORDS", {
    problem:
      `${formatCount(bad.length)} of a batch's ${formatCount(records, "record")} are bad, so none of it was loaded. ` +
      `The commonest reason (${formatCount(count, "time")}), first in ${describeOrigin(example.origin)}: ` +
      `${describeFault(example)}\n  ${excerpt(example)}`,
    remedy: "Check the schema and the reader's options. If the records really are bad, set deadLetters.maxRatio to 1.",
  });
}

export function commonestFault(bad: readonly BadRecord[]): { example: BadRecord; count: number } {
  const groups = new Map<string, { example: BadRecord; count: number }>();
  for (const record of bad) {
    const group = groups.get(describeFault(record)) ?? { example: record, count: 0 };
    groups.set(describeFault(record), group);
    group.count++;
  }
  return [...groups.values()].reduce((most, group) => (group.count > most.count ? group : most));
}

function excerpt({ raw }: BadRecord): string {
  return printable(Buffer.from(raw.subarray(0, EXCERPT_BYTES)).toString()) + (raw.length > EXCERPT_BYTES ? "…" : "");
}
