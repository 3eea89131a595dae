import { silentLogger } from "../common/log.js";
import { formatTable, printable } from "../common/text-table.js";
import { shellWord } from "../delivery/trouble.js";
import { type Mark, settled } from "../sources/kafka/group/marks.js";
import { withGroup } from "../sources/kafka/group/stopped-group.js";
import { EXIT } from "./exit.js";
import { isInGroupMode } from "./pipeline/group.js";
import { loadPipeline } from "./pipeline/index.js";
import { chooseByLabel, type Decision, refusal } from "./resolve-choice.js";

interface Doubt {
  readonly label: string;
  readonly marks: readonly Mark[];
}

/** In group mode a batch in doubt is in the group's offsets, which only the pipeline file leads to. */
export async function resolveGroup(
  file: string,
  decision: Decision | undefined,
  label: string | undefined,
): Promise<void> {
  const { scan, checkpointLocation } = (await loadPipeline(file)).outline;
  if (!isInGroupMode(scan)) {
    const problem = `${file} is not in group mode, so its checkpoint holds what there is to resolve.`;
    throw refusal(problem, `Run: millrace resolve ${shellWord(checkpointLocation)}`);
  }
  await withGroup({ ...scan, log: silentLogger }, decision === undefined ? "read" : "change", async (group) => {
    const doubts = doubtsOf(group.marks);
    if (decision === undefined && doubts.length === 0) return console.log("Nothing needs to be resolved.");
    if (decision === undefined) return show(doubts, file);
    const doubt = chooseByLabel(doubts, label);
    if (decision === "deadLetter")
      throw refusal(`The batch ${doubt.label} may be stored.`, "Use --committed or --resend.");
    await group.store(doubt.marks.map((mark) => settled(mark, decision === "committed")));
    const outcome = decision === "committed" ? "counts as committed" : "will be read again";
    console.log(`The batch ${printable(doubt.label)} ${outcome}. Start the members again.`);
  });
}

/** Only labels that a member has failed to settle: any other may still be rolled back, or committed. */
function doubtsOf(marks: readonly Mark[]): Doubt[] {
  const labels = new Set(marks.flatMap(({ note }) => (note?.pending?.inDoubt ? note.pending.label : [])));
  return [...labels].map((label) => ({ label, marks: marks.filter(({ note }) => note?.pending?.label === label) }));
}

function show(doubts: readonly Doubt[], file: string): void {
  process.exitCode = EXIT.needsResolve;
  for (const { label, marks } of doubts) {
    const rows = marks.map(({ topic, partition, offset, note }) =>
      [topic, partition, offset, (note?.pending?.end ?? 0) - 1].map(String),
    );
    console.log(`It is in doubt whether the batch ${printable(label)} is stored. It holds these offsets:`);
    console.log(formatTable(["topic", "partition", "first", "last"], rows, { truncate: 0, align: "left" }));
  }
  const resolve = `millrace resolve ${shellWord(file)}`;
  console.log(
    "A batch is stored whole or not at all. Look for one of its rows in the table, stop all members, and run one of:",
  );
  console.log(`  ${resolve} --committed   if the row is there\n  ${resolve} --resend      if it is not`);
}
