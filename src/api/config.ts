import { formatAddress } from "../common/address.js";
import { ConfigError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import { type OptionValue, parseOptions, type RawOptions, reportNoEffect } from "../common/options.js";
import {
  type CatalogDefinition,
  catalogsIn,
  isCatalogKey,
  refuseStrayCatalogOptions,
  shownCatalogSettings,
} from "./catalog-settings.js";
import { type MemoryPlan, planMemory } from "./memory.js";
import { parseSettings, SessionOptions, type SessionSettings, timeZoneOf } from "./settings.js";

/** A session's settings, which SET and RESET change. */
export class Config {
  settings: SessionSettings;
  catalogs: readonly CatalogDefinition[];
  readonly memory: MemoryPlan;
  private given: RawOptions;

  constructor(private readonly initial: RawOptions) {
    this.given = initial;
    this.settings = parseSettings(initial);
    this.memory = planMemory(this.settings["millrace.memory"]);
    this.catalogs = catalogsIn(initial);
    refuseStrayCatalogOptions(initial);
  }

  set(key: string, value: OptionValue, log: Logger): void {
    if (key.toLowerCase() === "millrace.memory") {
      const remedy = "Give it to Session.open, or with --conf.";
      throw new ConfigError("BAD_OPTION", { problem: "millrace.memory is fixed once a session is open.", remedy });
    }
    this.replace({ ...without(this.given, key), [key]: value });
    reportNoEffect(SessionOptions, { [key]: value }, log.info);
  }

  /** Goes back to what the session was opened with, for one key or for all. */
  reset(key?: string): void {
    if (key === undefined) this.replace(this.initial);
    else this.replace({ ...without(this.given, key), ...only(this.initial, key) });
  }

  /** One setting, or all that have a value, as pairs of key and text. */
  shown(key?: string): [string, string][] {
    const { "millrace.monitor.listen": listen, "millrace.monitor.token": token, ...plain } = this.settings;
    const all = {
      ...plain,
      "millrace.memory": this.memory.totalBytes,
      "millrace.batch.bytes": this.settings["millrace.batch.bytes"] ?? this.memory.batchBytes,
      ...(listen && { "millrace.monitor.listen": formatAddress(listen) }),
      ...(token && { "millrace.monitor.token": "(hidden)" }),
      "spark.sql.session.timeZone": timeZoneOf(this.settings),
      ...shownCatalogSettings(this.given),
    };
    if (key === undefined) return Object.entries(all).map(([name, value]) => [name, String(value)]);
    const [found] = Object.entries(only(all, key));
    if (found !== undefined) return [[found[0], String(found[1])]];
    // Refuses a name that is no setting.
    if (!isCatalogKey(key)) parseOptions(SessionOptions, { [key]: "false" }, "the session");
    return [[key, "<undefined>"]];
  }

  private replace(given: RawOptions): void {
    [this.settings, this.catalogs] = [parseSettings(given), catalogsIn(given)];
    this.given = given;
  }
}

function only(options: RawOptions, key: string): RawOptions {
  return Object.fromEntries(Object.entries(options).filter(([name]) => name.toLowerCase() === key.toLowerCase()));
}

function without(options: RawOptions, key: string): RawOptions {
  return Object.fromEntries(Object.entries(options).filter(([name]) => name.toLowerCase() !== key.toLowerCase()));
}
