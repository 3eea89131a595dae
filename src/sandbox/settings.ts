import { suggest } from "../common/nearest.js";
import { Refusal } from "./refusal.js";

export type Flavor = "starrocks" | "doris";

/** What each setting means to us, with the name and default that each server gives it. */
const SETTINGS = {
  labelsKept: { starrocks: ["label_keep_max_num", 1000], doris: ["label_num_threshold", 2000] },
  labelSeconds: { starrocks: ["label_keep_max_second", 259_200], doris: ["streaming_label_keep_max_second", 43_200] },
  openSeconds: {
    starrocks: ["stream_load_default_timeout_second", 600],
    doris: ["stream_load_default_timeout_second", 259_200],
  },
  preparedSeconds: {
    starrocks: ["prepared_transaction_default_timeout_second", 86_400],
    doris: ["stream_load_default_precommit_timeout_second", 3600],
  },
  running: { starrocks: ["max_running_txn_num_per_db", 1000], doris: ["max_running_txn_num_per_db", 1000] },
  bodyMegabytes: { starrocks: ["streaming_load_max_mb", 102_400], doris: ["streaming_load_max_mb", 10_240] },
  jsonMegabytes: { starrocks: ["streaming_load_max_batch_size_mb", 100], doris: ["streaming_load_json_max_mb", 100] },
  loadsKept: { starrocks: ["stream_load_task_keep_max_num", 1000], doris: ["max_stream_load_record_size", 5000] },
  emptyLoadFails: { starrocks: ["empty_load_as_error", true], doris: ["empty_load_as_error", false] },
  twoPhasesOff: { doris: ["disable_stream_load_2pc", false] },
} as const;

type Meaning = keyof typeof SETTINGS;
type Declaration = Partial<Record<Flavor, readonly [string, number | boolean]>>;

const DEFAULT_VERSION = { starrocks: "3.5.5", doris: "3.0.8" };

/** Which server is imitated, and how it is configured. */
export class Settings {
  readonly version: string;
  readonly values = new Map<string, number | boolean>();

  constructor(
    readonly flavor: Flavor,
    version: string | undefined,
    readonly cloud: boolean,
  ) {
    this.version = version ?? DEFAULT_VERSION[flavor];
    for (const declaration of Object.values<Declaration>(SETTINGS)) {
      const entry = declaration[flavor];
      if (entry) this.values.set(...entry);
    }
  }

  get doris(): boolean {
    return this.flavor === "doris";
  }

  /** Switches read as 0 or 1. */
  get(meaning: Meaning): number {
    const declaration: Declaration = SETTINGS[meaning];
    return Number(this.values.get(declaration[this.flavor]?.[0] ?? "") ?? 0);
  }

  set(name: string, text: string): void {
    const old = this.values.get(name);
    if (old === undefined) throw new Refusal(`Config '${name}' does not exist. ${suggest(name, this.values.keys())}`);
    const isSwitch = typeof old === "boolean";
    if (!(isSwitch ? /^(true|false)$/ : /^-?\d+(\.\d+)?$/).test(text)) {
      throw new Refusal(`Config '${name}' must be ${isSwitch ? "true or false" : "a number"}.`);
    }
    this.values.set(name, isSwitch ? text === "true" : Number(text));
  }

  since(version: string): boolean {
    const rank = (text: string): number => {
      const [major = 0, minor = 0, patch = 0] = text.split(".").map((part) => Number.parseInt(part, 10));
      return (major * 1000 + minor) * 1000 + patch;
    };
    return rank(this.version) >= rank(version);
  }

  get versionText(): string {
    return this.doris ? `doris-${this.version}-sandbox` : `${this.version}-sandbox`;
  }
}
