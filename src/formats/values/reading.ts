import type { Fault } from "../../common/bad-record.js";
import type { DataType } from "../../sql/types.js";
import type { Notes } from "../notes.js";
import type { Codec, Habits, Misfit } from "./codec.js";

export interface ReadingSettings {
  /** `column` is a dotted path. */
  readonly codec: (type: DataType, column: string) => Codec;
  readonly caseSensitive: boolean;
  readonly notes: Notes;
}

/** What the values of one spool have in common, and the faults of the record at hand. */
export class Reading {
  readonly habits: Habits = new Set();
  /** Rises with each fault. */
  faults = 0;
  /** Numbers the named groups of the regular expression that is being put together. */
  patternGroups = 0;
  private first: Fault | undefined;

  constructor(readonly settings: ReadingSettings) {}

  refuse(column: string, { reason }: Misfit): void {
    this.faults++;
    this.first ??= { column, reason: `the value ${reason}` };
  }

  refuseRecord(reason: string): void {
    this.faults++;
    this.first ??= { reason };
  }

  /** The first fault since the last call. */
  takeFault(): Fault | undefined {
    const fault = this.first;
    this.first = undefined;
    return fault;
  }
}
