import type { LabelState } from "./loader.js";

/** What to do about a part, once the warehouse has said what it holds for the part's label. */
export type Verdict =
  /** Nothing is stored, and with two phases nothing will be: send under the next label. */
  | "send-anew"
  /** As above, after a rollback that may fail. */
  | "roll-back"
  | "commit"
  | "committed"
  /** One phase: the earlier request may yet arrive, and only its own label keeps it from loading twice. */
  | "send-again"
  /** One phase: the load is running. */
  | "wait"
  /** The label is forgotten. Sending could double rows, and finishing could lose them. */
  | "in-doubt"
  /** Someone else used our label: this checkpoint is a stale copy, or has a twin. */
  | "foreign";

export function afterSend(remote: LabelState): Verdict {
  switch (remote) {
    case "unknown":
    case "aborted":
      return "send-anew";
    // An open transaction may hold half a body, and a prepared one was not seen to be whole.
    case "open":
    case "prepared":
      return "roll-back";
    case "committed":
      return "foreign";
  }
}

export function afterPrepare(remote: LabelState): Verdict {
  switch (remote) {
    case "prepared":
      return "commit";
    case "committed":
      return "committed";
    case "aborted":
      return "send-anew";
    case "unknown":
      return "in-doubt";
    // Our transaction cannot become open again.
    case "open":
      return "foreign";
  }
}

/** `unknown` is in doubt until `wouldRemember` shows that the load never arrived. */
export function afterOnePhaseSend(remote: LabelState): Verdict {
  switch (remote) {
    case "committed":
      return "committed";
    case "open":
    case "prepared":
      return "wait";
    case "aborted":
      return "send-again";
    case "unknown":
      return "in-doubt";
  }
}

/** How long a warehouse is trusted to keep a label when nothing shows otherwise. Their defaults keep it far longer. */
export const TRUSTED_MEMORY_MS = 5 * 60_000;

/** A label of ours that was committed before the one in question was sent. */
export interface Witness {
  readonly remembered: boolean;
  readonly ageMs: number;
}

/**
 * Whether the warehouse would still know a one-phase label, had its load arrived. Both warehouses forget the oldest
 * label first, so an older one that they remember is proof, and a recent one that they forgot is a warning.
 */
export function wouldRemember(sentAgoMs: number, witness: Witness | undefined): boolean {
  if (witness?.remembered) return true;
  if (witness !== undefined && witness.ageMs <= TRUSTED_MEMORY_MS) return false;
  return sentAgoMs >= 0 && sentAgoMs <= TRUSTED_MEMORY_MS;
}
