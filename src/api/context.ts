import { ConfigError, MillraceError } from "../common/errors.js";
import { type Logger, stderrLogger } from "../common/log.js";
import { suggest } from "../common/nearest.js";
import { type RawOptions, reportNoEffect } from "../common/options.js";
import type { Environment } from "../engine/environment.js";
import type { Plan } from "../engine/plan.js";
import { QueryRun } from "../engine/query-run.js";
import type { QuerySpec } from "../engine/query-spec.js";
import { Database } from "../sql/database.js";
import { parseSettings, SessionOptions, type SessionSettings, timeZoneOf } from "./settings.js";

/** A session's inside, shared by its DataFrames, readers and writers. */
export class SessionContext {
  /** By lower-case name. */
  readonly views = new Map<string, Plan>();
  readonly runs = new Set<QueryRun>();
  private readonly closing = new AbortController();
  private readonly actions = new Set<Promise<unknown>>();

  private constructor(
    private readonly database: Database,
    public settings: SessionSettings,
    readonly log: Logger,
  ) {}

  static async open(config: RawOptions, logger?: Logger): Promise<SessionContext> {
    const settings = parseSettings(config);
    const log = logger ?? stderrLogger(settings["millrace.log.level"]);
    reportNoEffect(SessionOptions, config, log.info);
    return new SessionContext(await Database.open(), settings, log);
  }

  /** Aborts when the session closes. */
  get signal(): AbortSignal {
    return this.closing.signal;
  }

  /** A query keeps the settings under which it began. */
  environment(settings = this.settings): Environment {
    this.signal.throwIfAborted();
    return {
      database: this.database,
      dialect: { timeZone: timeZoneOf(settings) },
      caseSensitive: settings["spark.sql.caseSensitive"],
      sliceBytes: settings["millrace.batch.bytes"],
      log: this.log,
    };
  }

  async resolveTable(name: readonly string[]): Promise<Plan> {
    const dotted = name.join(".");
    const view = this.views.get(dotted.toLowerCase());
    if (view !== undefined) return view;
    throw new ConfigError("UNKNOWN_TABLE", {
      problem: `There is no table or view "${dotted}".`,
      remedy: this.views.size === 0 ? "Create a view of that name first." : suggest(dotted, this.views.keys()),
      option: "sql",
    });
  }

  /** Runs work that `close` must wait for. */
  async act<T>(work: (environment: Environment) => Promise<T>, settings?: SessionSettings): Promise<T> {
    const action = work(this.environment(settings));
    this.actions.add(action);
    try {
      return await action;
    } finally {
      this.actions.delete(action);
    }
  }

  start(spec: QuerySpec, settings?: SessionSettings): Promise<QueryRun> {
    return this.act(async (environment) => {
      const run = await QueryRun.start(spec, environment);
      this.runs.add(run);
      const forget = (): boolean => this.runs.delete(run);
      run.ended.then(forget, forget);
      if (this.signal.aborted) await run.stop();
      return run;
    }, settings);
  }

  async close(): Promise<void> {
    const wasOpen = !this.signal.aborted;
    const remedy = "Await your work before closing the session, or open a new one.";
    this.closing.abort(new MillraceError("SESSION_CLOSED", { problem: "The session is closed.", remedy }));
    await Promise.allSettled([...[...this.runs].map((run) => run.stop()), ...this.actions]);
    if (wasOpen) this.database.close();
  }
}
