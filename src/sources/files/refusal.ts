import { describeError, errorCode, MillraceError, PassingError } from "../../common/errors.js";

/** One file cannot be read as it is. `ignoreCorruptFiles` passes over it. */
export class FileRefusal extends MillraceError {}

export function damaged(path: string, reason: string): FileRefusal {
  return new FileRefusal("FILE_DAMAGED", {
    problem: `${path} ${reason}.`,
    remedy: "Replace or remove the file, leave it out with pathGlobFilter, or set ignoreCorruptFiles to true.",
  });
}

export function stillWritten(path: string): MillraceError {
  return new MillraceError("FILE_BEING_WRITTEN", {
    problem: `${path} is still being written.`,
    remedy: "Read it when it is whole, or read it as a stream.",
  });
}

/** Gives a failed call on the source's files its cause and remedy. Any other error is left as it is. */
export function explained(error: unknown, place: string): unknown {
  if (!(error instanceof Error && "syscall" in error)) return error;
  const problem = `${place} cannot be read: ${describeError(error)}.`;
  return ["EACCES", "EPERM"].includes(errorCode(error) ?? "")
    ? new FileRefusal("FILE_FORBIDDEN", { problem, remedy: "Give this user the right to read it.", cause: error })
    : new PassingError("FILE_UNREADABLE", { problem, remedy: "Check the disk or the mount.", cause: error });
}
