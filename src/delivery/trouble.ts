import type { Checkpoint } from "../checkpoint/checkpoint.js";
import type { Part, Trouble } from "../checkpoint/parts.js";
import { NeedsResolveError } from "../common/errors.js";
import { formatCount } from "../common/units.js";

const CODES = {
  "in-doubt": "IN_DOUBT",
  refused: "PART_REFUSED",
  "foreign-commit": "CHECKPOINT_STALE",
  unlabelled: "LABEL_DISCARDED",
} as const;

/** Notes on the part why it needs a person, and returns the error that stops the query. */
export function stopFor(checkpoint: Checkpoint, part: Part, trouble: Trouble, advice = ""): NeedsResolveError {
  checkpoint.parts.update(part, { trouble });
  return new NeedsResolveError(CODES[trouble.kind], {
    problem: `${describePart(part)}: ${trouble.reason}`,
    remedy: `${advice} ${resolveAdvice(checkpoint.location, trouble)}`.trim(),
  });
}

/**
 * Stops again where an earlier run did and the warehouse has nothing to add. Asking it anew would find the next label
 * free, and a supervisor that restarts the pipeline would then load the rows twice.
 */
export function keepStopped(checkpoint: Checkpoint, parts: readonly Part[]): void {
  for (const part of parts) {
    const { trouble } = part;
    if (trouble?.kind === "foreign-commit" || trouble?.kind === "unlabelled") throw stopFor(checkpoint, part, trouble);
  }
}

export function describePart({ batch, number, rows, target }: Part): string {
  return `Batch ${batch}, part ${number} (${formatCount(rows, "row")} for ${target.table})`;
}

export function resolveAdvice(location: string, { kind }: Trouble): string {
  const resolve = `millrace resolve ${shellWord(location)}`;
  const byLooking = `\n  ${resolve} --committed   if the rows are there\n  ${resolve} --resend      if they are not`;
  switch (kind) {
    case "in-doubt":
    case "unlabelled":
      return `\`${resolve}\` shows the part. Look for its rows in the table, then run one of:${byLooking}`;
    case "foreign-commit":
      return `Stop the other process, or put the newest copy of the checkpoint back. If there is neither, later batches may be loaded too: look for the rows in the table, then run one of:${byLooking}`;
    case "refused":
      return `The rows are kept, and the next run tries again. To go on without them, run:\n  ${resolve} --dead-letter`;
  }
}

export function shellWord(text: string): string {
  return /^[\w./:@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
