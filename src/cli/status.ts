import { Command } from "commander";
import { type CheckpointSummary, summarize } from "../checkpoint/summary.js";
import { formatTable, printable } from "../common/text-table.js";
import { formatCount } from "../common/units.js";
import { resolveAdvice } from "../delivery/trouble.js";
import { describeState, type StateReport } from "../state/report.js";
import { withCheckpoint } from "./checkpoint-argument.js";

const MAX_OFFSET_LENGTH = 200;

export function statusCommand(): Command {
  return new Command("status")
    .description("show how far a pipeline has come, also while it runs")
    .argument("<checkpoint>", "the checkpoint's folder")
    .option("--json", "print one JSON object")
    .addHelpText(
      "after",
      "\nExamples:\n  millrace status checkpoints/scores\n  millrace status checkpoints/scores --json",
    )
    .action(async (path: string, { json }: { json?: boolean }) => {
      const summary = await withCheckpoint(path, "read", summarize);
      console.log(json ? JSON.stringify(summary) : describe(summary, path));
    });
}

function describe(summary: CheckpointSummary, path: string): string {
  const { name, queryId, sink, sources, committedRows, deadLetters, owedParts, batches } = summary;
  const owedRows = owedParts.reduce((sum, part) => sum + part.rows, 0);
  const facts = [
    ["Query", name === null ? queryId : `${name} (${queryId})`],
    ...sources.flatMap(({ identity, deliveredOffset }) => [
      ["Source", identity],
      ["Delivered to", JSON.stringify(deliveredOffset).slice(0, MAX_OFFSET_LENGTH)],
    ]),
    ["Sink", sink ?? "none yet"],
    ["Committed", formatCount(committedRows, "row")],
    [
      "Owed",
      owedRows === 0 ? "nothing" : `${formatCount(owedRows, "row")} in ${formatCount(owedParts.length, "part")}`,
    ],
    ["Dead letters", formatCount(deadLetters)],
    ...describeState((summary.state as StateReport | null) ?? undefined),
  ].map(([label = "", value = ""]) => `${label.padEnd(14)}${printable(value)}`);

  const history = formatTable(
    ["batch", "staged", "delivered", "rows", "dead letters"],
    batches.map((batch) =>
      [batch.id, batch.stagedAt, batch.deliveredAt ?? "not yet", batch.rows, batch.deadLetters].map(String),
    ),
    { truncate: 0, align: "right" },
  );
  const troubles = owedParts.flatMap(({ batch, part, state, trouble }) =>
    trouble === null || state === "condemned"
      ? []
      : [`Batch ${batch}, part ${part} needs you: ${trouble.reason}\n${resolveAdvice(path, trouble)}`],
  );
  return [facts.join("\n"), ...(batches.length > 0 ? [history.trimEnd()] : []), ...troubles].join("\n\n");
}
