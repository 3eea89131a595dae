import { ConfigError, describeError, errorCode, MillraceError, NeedsResolveError } from "../common/errors.js";

export const EXIT = { done: 0, failed: 1, usage: 2, deadLetters: 3, needsResolve: 4 } as const;

export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

/** When pipelines end differently, the first of these wins. */
const GRAVEST_FIRST: readonly ExitCode[] = [EXIT.needsResolve, EXIT.usage, EXIT.failed, EXIT.deadLetters];

export function gravest(codes: readonly ExitCode[]): ExitCode {
  return GRAVEST_FIRST.find((code) => codes.includes(code)) ?? EXIT.done;
}

export function exitCodeOf(error: unknown): ExitCode {
  if (error instanceof NeedsResolveError) return EXIT.needsResolve;
  return error instanceof ConfigError ? EXIT.usage : EXIT.failed;
}

/** Only a bug of ours has a stack trace. */
export function explain(error: unknown): string {
  if (error instanceof MillraceError)
    return `${error.problem.replace(/$/m, ` (${error.code})`)}\n${error.remedy}`.trimEnd();
  const isSystemError = error instanceof Error && "syscall" in error && errorCode(error) !== undefined;
  return error instanceof Error && !isSystemError ? (error.stack ?? error.message) : describeError(error);
}

export function reportError(error: unknown): ExitCode {
  process.stderr.write(`error: ${explain(error)}\n`);
  return exitCodeOf(error);
}

/** A reader such as `head` may leave before the output ends. */
export function unlessPipeClosed(error: unknown): void {
  if (errorCode(error) !== "EPIPE") throw error;
}
