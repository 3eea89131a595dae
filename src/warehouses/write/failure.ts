import { type MillraceError, PassingError } from "../../common/errors.js";
import { RefusedError } from "../../delivery/loader.js";
import { type Access, accessDenied } from "../client/access.js";

/**
 * Wording decides only whether trying again can help. It never decides what was stored: a label's state does.
 * The first kind that matches holds.
 */
const KINDS = [
  [
    "rows",
    /too many filtered rows|unqualified data|DATA_QUALITY_ERROR|primary key size exceed|failed to (parse|iterate).*(json|document)|parse json data/i,
  ],
  [
    "busy",
    /too many versions|too many (tablet )?segments|compaction score|delay commit|current running txns|txn num per be|http c[ou]ncurrent limit|\bE?-235\b/i,
  ],
  ["size", /body size.* exceed|size of this batch exceed|exceed the max size/i],
  [
    "passing",
    /memory limit|MEM_LIMIT|no (available |alive )?backend|not (the )?(master|leader|ready)|shutting down|disable_load_job|safe mode|\btime(d )?out\b|status unknown|\brpc\b|not alive|alive replica|is down|try again|already been used|\block\b/i,
  ],
  ["denied", /access denied|no valid Basic authorization|NOT_AUTHORIZED/i],
  [
    "load",
    /unknown (table|database|column|partition)|(table|database|partition).* (does not exist|not found)|label format|exceeds? quota|only (primary|unique) key|no default value|can ?not be specified|not supported|unsupported|ANALYSIS_ERROR|INVALID_ARGUMENT/i,
  ],
] as const;

const REMEDIES = {
  rows: "Mend the rows or the table.",
  size: "Lower the size of a part, or raise the server's limit.",
  load: "Mend the table or the load's options.",
};

export interface Failure {
  /** Such as "the load into db.table". */
  readonly what: string;
  /** The server's status and message, from which the kind is told. */
  readonly words: string;
  /** The same, made fit to show. */
  readonly reason: string;
}

export function blamesRows(words: string): boolean {
  return kindOf(words) === "rows";
}

function kindOf(words: string): (typeof KINDS)[number][0] {
  // Names in the message must not decide: a table may well be called `timeouts`.
  const bare = words.replace(/`[^`]*`|'[^']*'|(table|column|label|database)(=|: ?| ?\[)[^\s,\]]+/gi, "$1");
  return KINDS.find(([, pattern]) => pattern.test(bare))?.[0] ?? "passing";
}

/** For a call that sends rows. */
export function loadError({ what, words, reason }: Failure, access: Access): MillraceError {
  const kind = kindOf(words);
  if (kind === "busy" || kind === "passing" || kind === "denied") return callError({ what, words, reason }, access);
  const problem = `${access.warehouse} refused ${what}: ${reason}.`;
  return new RefusedError("LOAD_REFUSED", { problem, remedy: REMEDIES[kind], blame: kind, reason });
}

/** For a call that cannot blame the part, such as a commit. */
export function callError({ what, words, reason }: Failure, access: Access): MillraceError {
  const kind = kindOf(words);
  if (kind === "denied") return accessDenied(access, reason);
  const problem = `${access.warehouse} did not confirm ${what}: ${reason}.`;
  return kind === "busy"
    ? new PassingError("WAREHOUSE_BUSY", {
        problem,
        remedy: "If this lasts, load less often, with a longer trigger interval.",
      })
    : new PassingError("WAREHOUSE_UNAVAILABLE", { problem, remedy: "If this lasts, see the logs of the cluster." });
}
