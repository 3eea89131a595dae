import { formatBytes, formatCount } from "../common/units.js";

/** What a batch did to the state, under the names of Spark's progress report. */
export type StateReport = {
  /** In ISO 8601. `watermark` is the one under which the batch ran; the others are of its own rows. */
  readonly eventTime: {
    readonly watermark?: string;
    readonly min?: string;
    readonly avg?: string;
    readonly max?: string;
  };
  /** From the last operator of the query to the first. */
  readonly stateOperators: readonly StateOperatorProgress[];
};

export type StateOperatorProgress = {
  readonly operatorName: string;
  readonly numRowsTotal: number;
  readonly numRowsUpdated: number;
  readonly numRowsRemoved: number;
  /** Late rows. One that falls into several closed windows counts once for each. */
  readonly numRowsDroppedByWatermark: number;
  /** The size of its keys and values, which are on disk. */
  readonly stateBytes: number;
};

/** Labels and values for people. None for a query without state. */
export function describeState(report: StateReport | undefined): [label: string, value: string][] {
  if (report === undefined || report.stateOperators.length === 0) return [];
  const { stateOperators, eventTime } = report;
  const total = (figure: "numRowsTotal" | "stateBytes"): number =>
    stateOperators.reduce((sum, operator) => sum + operator[figure], 0);
  const size = `${formatCount(total("numRowsTotal"), "row")}, ${formatBytes(total("stateBytes"))}`;
  return eventTime.watermark === undefined
    ? [["State", size]]
    : [
        ["Watermark", eventTime.watermark],
        ["State", size],
      ];
}
