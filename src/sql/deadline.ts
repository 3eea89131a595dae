import { createContext, Script } from "node:vm";

const LIMIT_MS = 2000;
const MAX_REMEMBERED = 16;

// Only a script's timeout can stop JavaScript that never yields.
const runWork = new Script("work()");
let context: { work?: () => void } | undefined;

/** The search for a failing row meets it many times, and should wait for it only once. */
const stalled: string[] = [];

/** `rows.map(apply)`, but it throws when one row takes all of the limit. `name` is the function that the user called. */
export function mapWithDeadline<Row, Result>(
  name: string,
  rows: readonly Row[],
  apply: (row: Row) => Result,
): Result[] {
  const keyOf = (row: Row | undefined): string => JSON.stringify([name, row]);
  if (stalled.length > 0 && rows.some((row) => stalled.includes(keyOf(row)))) throw tooSlow(name);
  const results: Result[] = [];
  const work = (): void => {
    for (const row of rows.slice(results.length)) results.push(apply(row));
  };
  // A row is blamed only when it is interrupted twice: the first time may be the fault of others, or of a paused process.
  for (let interruptedAt = -1; !finishes(work); interruptedAt = results.length) {
    if (results.length > interruptedAt) continue;
    if (stalled.push(keyOf(rows[interruptedAt])) > MAX_REMEMBERED) stalled.shift();
    throw tooSlow(name);
  }
  return results;
}

function finishes(work: () => void): boolean {
  context ??= createContext({});
  context.work = work;
  try {
    runWork.runInContext(context, { timeout: LIMIT_MS, displayErrors: false });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return false;
    throw error;
  } finally {
    context.work = undefined;
  }
}

function tooSlow(name: string): Error {
  return new Error(
    `${name} took more than ${LIMIT_MS / 1000} seconds on one value. Avoid a repetition inside a repetition, such as (a+)+.`,
  );
}
