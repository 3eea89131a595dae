import type { DeadLetter } from "../checkpoint/dead-letters.js";
import { describeFault, describeOrigin } from "../common/bad-record.js";
import { formatTable } from "../common/text-table.js";
import { formatCount } from "../common/units.js";

interface Group {
  count: number;
  readonly column: string | null;
  readonly reason: string;
}

const LISTED_LETTERS = 20;
const LISTED_GROUPS = 50;
const STYLE = { truncate: 100, align: "left" } as const;

/** Prints how many there are of each fault and, unless `group` is set, the first ones. `json` is of the groups. */
export function printLetters(
  letters: Iterable<DeadLetter>,
  form: { readonly group?: boolean; readonly json?: boolean },
): void {
  const { total, groups, first } = survey(letters);
  if (form.json) {
    for (const group of groups) console.log(JSON.stringify(group));
  } else if (total === 0) {
    console.log("There are no dead letters.");
  } else {
    const counts = groups
      .slice(0, LISTED_GROUPS)
      .map(({ count, column, reason }) => [String(count), column ?? "", reason]);
    console.log(`${formatCount(total, "dead letter")}\n${formatTable(["count", "column", "reason"], counts, STYLE)}`);
    if (form.group) return;
    process.stdout.write(formatTable(["id", "origin", "reason", "record"], first, STYLE));
    if (total > LISTED_LETTERS)
      console.log(`Those are the first ${LISTED_LETTERS}. --json and --export give them all.`);
  }
}

function survey(letters: Iterable<DeadLetter>): { total: number; groups: Group[]; first: string[][] } {
  const groups = new Map<string, Group>();
  const first: string[][] = [];
  let total = 0;
  for (const letter of letters) {
    const fault = describeFault(letter);
    const group = groups.get(fault) ?? { count: 0, column: letter.column ?? null, reason: letter.reason };
    groups.set(fault, group);
    group.count++;
    if (total++ >= LISTED_LETTERS) continue;
    first.push([
      String(letter.id),
      describeOrigin(letter.origin),
      fault,
      Buffer.from(letter.raw.subarray(0, 1000)).toString(),
    ]);
  }
  return { total, groups: [...groups.values()].sort((left, right) => right.count - left.count), first };
}
