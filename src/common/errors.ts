export interface ErrorDetails {
  /** What went wrong and where, in whole sentences. */
  readonly problem: string;
  /** What the user can do about it. */
  readonly remedy: string;
  readonly cause?: unknown;
}

/** A failure that is no bug of ours. The command shows it without a stack trace and exits with 1. */
export class MillraceError extends Error {
  /** Stable name of the kind of failure, such as `CHECKPOINT_LOCKED`. */
  readonly code: string;
  readonly problem: string;
  readonly remedy: string;

  constructor(code: string, { problem, remedy, cause }: ErrorDetails) {
    super(`${problem}\n${remedy}`, cause === undefined ? undefined : { cause });
    this.name = new.target.name;
    this.code = code;
    this.problem = problem;
    this.remedy = remedy;
  }
}

/** A mistake in options, SQL or a pipeline file. The command exits with 2. */
export class ConfigError extends MillraceError {
  /** The option or key at fault, by which a pipeline file finds the line. */
  readonly option: string | undefined;

  constructor(code: string, details: ErrorDetails & { readonly option?: string }) {
    super(code, details);
    this.option = details.option;
  }
}

/** A failure that may end by itself, such as a refused connection. Whoever catches it backs off and tries again. */
export class PassingError extends MillraceError {
  /** The least delay that the other side asked for. */
  readonly retryAfterMs: number | undefined;

  constructor(code: string, details: ErrorDetails & { readonly retryAfterMs?: number }) {
    super(code, details);
    this.retryAfterMs = details.retryAfterMs;
  }
}

/** Only a person can decide how to go on, with `millrace resolve`. The command exits with 4. */
export class NeedsResolveError extends MillraceError {}

/** One line on any thrown value, for use inside another message. */
export function describeError(error: unknown): string {
  if (error instanceof MillraceError) return error.problem;
  // Node reports a refused connection to a name with several addresses this way, with an empty message.
  if (error instanceof AggregateError && error.message === "") return error.errors.map(describeError).join("; ");
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** States what only a bug of ours could make false. Stays on in production. */
export function invariant(condition: unknown, expectation: string): asserts condition {
  if (!condition) throw new Error(`Internal error, please report it: expected that ${expectation}.`);
}
