import { statSync } from "node:fs";
import { Command, Option } from "commander";
import type { Checkpoint } from "../checkpoint/checkpoint.js";
import type { Part, PartState } from "../checkpoint/parts.js";
import { describePart, resolveAdvice } from "../delivery/trouble.js";
import { withCheckpoint } from "./checkpoint-argument.js";
import { EXIT } from "./exit.js";
import { chooseByLabel, type Decision, refusal } from "./resolve-choice.js";

const DECISIONS = {
  committed: { state: "committed", outcome: "counts as committed" },
  resend: { state: "staged", outcome: "will be sent again" },
  deadLetter: { state: "condemned", outcome: "will become dead letters" },
} as const satisfies Record<Decision, { state: PartState; outcome: string }>;

type Flags = Partial<Record<Decision, boolean>> & {
  readonly label?: string;
  readonly rewind?: string;
  readonly yes?: boolean;
};

export function resolveCommand(): Command {
  return new Command("resolve")
    .description("settle a part that is in doubt or was refused; without a decision, show it; or rewind a source")
    .argument("<checkpoint>", "the checkpoint's folder; with --rewind or in group mode, the pipeline file")
    .addOption(new Option("--committed", "its rows are in the table").conflicts(["resend", "deadLetter"]))
    .addOption(new Option("--resend", "its rows are not in the table: send them again").conflicts("deadLetter"))
    .option("--dead-letter", "keep a refused part's rows as dead letters, and go on")
    .option("--label <label>", "the part, when several need a decision")
    .addOption(
      new Option("--rewind <to>", "show what going back to earliest, a time or offsets would load again").conflicts([
        "committed",
        "resend",
        "deadLetter",
        "label",
      ]),
    )
    .option("--yes", "with --rewind, do it")
    .addHelpText(
      "after",
      "\nExamples:\n  millrace resolve checkpoints/scores\n  millrace resolve checkpoints/scores --resend\n  millrace resolve pipeline.yaml --rewind 2026-03-01T08:00:00Z",
    )
    .action(async (path: string, flags: Flags) => {
      if (flags.rewind !== undefined)
        return (await import("./rewind.js")).rewind(path, flags.rewind, flags.yes === true);
      if (flags.yes) throw refusal("--yes confirms a rewind.", "Add --rewind, or leave it out.");
      const decision = (["committed", "resend", "deadLetter"] as const).find((name) => flags[name]);
      if (statSync(path, { throwIfNoEntry: false })?.isFile()) {
        await (await import("./resolve-group.js")).resolveGroup(path, decision, flags.label);
      } else if (decision === undefined) await withCheckpoint(path, "read", (checkpoint) => show(checkpoint, path));
      else await withCheckpoint(path, "change", (checkpoint) => decide(checkpoint, decision, flags.label));
    });
}

function troubled({ parts }: Checkpoint): Part[] {
  return parts.owed().filter((part) => part.trouble !== undefined && part.state !== "condemned");
}

function show(checkpoint: Checkpoint, path: string): void {
  const parts = troubled(checkpoint);
  if (parts.length === 0) console.log("Nothing needs to be resolved.");
  else process.exitCode = EXIT.needsResolve;
  for (const part of parts) {
    console.log(`${describePart(part)}: ${part.trouble?.reason}\nLabel: ${part.label}\nRows:  ${part.path}`);
    if (part.trouble !== undefined) console.log(`${resolveAdvice(path, part.trouble)}\n`);
  }
}

function decide(checkpoint: Checkpoint, decision: Decision, label: string | undefined): void {
  const part = chooseByLabel(troubled(checkpoint), label);
  const isRefused = part.trouble?.kind === "refused";
  if (isRefused && decision === "committed") {
    throw refusal(`${describePart(part)} was refused, so its rows are not stored.`, "Use --resend or --dead-letter.");
  }
  if (!isRefused && decision === "deadLetter") {
    throw refusal(`${describePart(part)} may be stored, so a replay could double it.`, "Use --committed or --resend.");
  }
  const { state, outcome } = DECISIONS[decision];
  checkpoint.parts.update(part, { state, trouble: state === "condemned" ? part.trouble : undefined });
  console.log(`${describePart(part)} ${outcome}. Start the pipeline again.`);
}
