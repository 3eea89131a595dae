import { setMaxListeners } from "node:events";
import { ConfigError, MillraceError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import { suggest } from "../common/nearest.js";
import { type RawOptions, reportNoEffect } from "../common/options.js";
import { StderrLog } from "../common/stderr-log.js";
import type { Environment } from "../engine/environment.js";
import type { Plan } from "../engine/plan.js";
import { QueryRun } from "../engine/query-run.js";
import type { QuerySpec } from "../engine/query-spec.js";
import { Monitors } from "../monitor/monitors.js";
import { Database, explainOutOfMemory } from "../sql/database.js";
import type { UserFunction } from "../sql/dialect/query.js";
import { checkTimeZone } from "../sql/time-zone.js";
import type { DataType } from "../sql/types.js";
import { registerFunction, type ScalarFunction } from "../sql/user-functions.js";
import { Catalogs, type Namespace } from "./catalogs.js";
import { Config } from "./config.js";
import { SessionOptions, type SessionSettings, timeZoneOf } from "./settings.js";
import { StreamingQueryManager } from "./streams.js";
import { Views } from "./views.js";

/** A session's inside, shared by its DataFrames, readers and writers. */
export class SessionContext {
  readonly views = new Views();
  readonly catalogs: Catalogs;
  readonly monitors: Monitors;
  readonly streams: StreamingQueryManager;
  /** By lower-case name. */
  readonly functions = new Map<string, UserFunction>();
  readonly runs = new Set<QueryRun>();
  private cancelling = newController();
  private closing: Promise<void> | undefined;
  private readonly actions = new Set<Promise<unknown>>();
  private readonly iterators = new Set<AsyncIterator<unknown>>();

  private constructor(
    private readonly database: Database,
    readonly config: Config,
    readonly log: Logger,
    private readonly flushLog: () => void,
  ) {
    this.catalogs = new Catalogs(config);
    this.monitors = new Monitors(log);
    this.streams = new StreamingQueryManager(log, () => void this.monitors.forgetEnded());
  }

  static async open(options: RawOptions, logger?: Logger): Promise<SessionContext> {
    const config = new Config(options);
    const own = new StderrLog(config.settings["millrace.log.level"], config.settings["millrace.log.format"]);
    const log = logger ?? own.logger;
    reportNoEffect(SessionOptions, options, log.info);
    const database = await Database.open({ memoryBytes: config.memory.databaseBytes });
    return new SessionContext(database, config, log, () => own.flush());
  }

  /** Aborts when the work that is under way is cancelled, or the session closes. */
  get signal(): AbortSignal {
    return this.cancelling.signal;
  }

  /** A query keeps the settings and functions under which it began. */
  environment(settings = this.config.settings): Environment {
    this.signal.throwIfAborted();
    return {
      database: this.database,
      dialect: { timeZone: timeZoneOf(settings), functions: [...this.functions.values()] },
      caseSensitive: settings["spark.sql.caseSensitive"],
      sliceBytes: settings["millrace.batch.bytes"] ?? this.config.memory.batchBytes,
      log: this.log,
    };
  }

  /** `within`: see `ViewText.bind`. */
  async resolveTable(name: readonly string[], within: readonly string[] = [], from?: Namespace): Promise<Plan> {
    const dotted = name.join(".");
    const found = (await this.views.find(dotted, within)) ?? this.catalogs.table(name, from);
    if (found !== undefined) return found;
    throw new ConfigError("UNKNOWN_TABLE", {
      problem: `There is no table or view "${dotted}".`,
      remedy: this.views.names.length === 0 ? "Create a view of that name first." : suggest(dotted, this.views.names),
      option: "sql",
    });
  }

  registerFunction(name: string, call: ScalarFunction["call"], result: DataType): void {
    const zone = checkTimeZone(this.environment().dialect.timeZone);
    this.functions.set(name.toLowerCase(), registerFunction(this.database, { name, call, result, zone }));
  }

  /** Runs work that `close` must wait for. */
  async act<T>(work: (environment: Environment) => Promise<T>, settings?: SessionSettings): Promise<T> {
    const action = work(this.environment(settings));
    this.actions.add(action);
    try {
      return await action;
    } catch (error) {
      throw explainOutOfMemory(error);
    } finally {
      this.actions.delete(action);
    }
  }

  /** Runs an iteration that `close` must end, if its caller has not. */
  async *iterate<T>(work: (environment: Environment) => AsyncIterable<T>): AsyncIterable<T> {
    const { signal } = this;
    const iterator = work(this.environment())[Symbol.asyncIterator]();
    this.iterators.add(iterator);
    try {
      yield* { [Symbol.asyncIterator]: () => iterator };
      // Or an iteration that `close` ended would pass for a whole one.
      signal.throwIfAborted();
    } catch (error) {
      throw explainOutOfMemory(error);
    } finally {
      this.iterators.delete(iterator);
    }
  }

  start(spec: QuerySpec, settings?: SessionSettings): Promise<QueryRun> {
    const { signal } = this;
    return this.act(async (environment) => {
      const run = await QueryRun.start(spec, environment);
      this.runs.add(run);
      const forget = (): boolean => this.runs.delete(run);
      run.ended.then(forget, forget);
      if (signal.aborted) await run.stop();
      return run;
    }, settings);
  }

  /** Ends the work that is under way. The session stays open. */
  cancel(): void {
    void this.endWork(new MillraceError("CANCELLED", { problem: "It was cancelled.", remedy: "" }));
    this.cancelling = newController();
  }

  close(): Promise<void> {
    const remedy = "Await your work before closing the session, or open a new one.";
    const reason = new MillraceError("SESSION_CLOSED", { problem: "The session is closed.", remedy });
    this.closing ??= this.endWork(reason).then(async () => {
      await this.monitors.close();
      this.flushLog();
      this.database.close();
    });
    return this.closing;
  }

  private async endWork(reason: MillraceError): Promise<void> {
    this.cancelling.abort(reason);
    const iterations = Array.from(this.iterators, (iterator) => iterator.return?.());
    await Promise.allSettled([...Array.from(this.runs, (run) => run.stop()), ...iterations, ...this.actions]);
  }
}

function newController(): AbortController {
  const controller = new AbortController();
  // Each action that is under way listens.
  setMaxListeners(0, controller.signal);
  return controller;
}
