import { systemClock } from "../common/clock.js";

export const STEPS = [
  "begin",
  "load",
  "prepare",
  "commit",
  "rollback",
  "state",
  "stream-load",
  "schema",
  "sql",
  "frontend",
  "query-plan",
  "open-scanner",
  "get-next",
  "close-scanner",
  "flight-info",
  "do-get",
] as const;

/** `frontend` is any HTTP request as it reaches a frontend, before a redirect. */
export type Step = (typeof STEPS)[number];

export interface FaultOptions {
  readonly step: Step;
  /**
   * `fail` answers with an error; `drop` closes the connection without a reply; `cut` closes it halfway through the
   * upload (before) or the reply (after); `hang` waits until the fault is cleared; `delay` waits `delayMs`.
   */
  readonly action: "fail" | "drop" | "cut" | "hang" | "delay";
  /** Whether it strikes before the step takes effect, which is the default, or after. */
  readonly when?: "before" | "after";
  /** How often it strikes: once by default, `Infinity` until it is cleared. */
  readonly times?: number;
  /** Lets this many matching requests pass first. */
  readonly skip?: number;
  /** Strikes only where the label, or the SQL statement, matches. */
  readonly match?: string | RegExp;
  /** Strikes only at this frontend, counted from 0. */
  readonly frontend?: number;
  /** For the steps of a scan and `do-get`: strikes only at this backend, counted from 0. */
  readonly backend?: number;
  /** For `fail`: the reason, which is wrapped as the server would wrap it. */
  readonly message?: string;
  /** For `fail` over HTTP: the whole reply. A body that is not text is sent as JSON. */
  readonly reply?: { readonly status?: number; readonly body: unknown };
  readonly delayMs?: number;
}

export interface Fault {
  /** How often it has struck. */
  readonly hits: number;
  /** Resolves when it first strikes. */
  readonly reached: Promise<void>;
  /** Ends the fault. Requests that it holds go on. */
  clear(): void;
}

export interface Occasion {
  readonly steps: readonly Step[];
  /** The label or the statement. */
  readonly subject: string;
  readonly frontend: number | undefined;
  readonly backend?: number;
}

export class ArmedFault implements Fault {
  hits = 0;
  readonly reached: Promise<void>;
  private seen = 0;
  private announce = (): void => {};
  private readonly ended = new AbortController();

  constructor(
    readonly options: FaultOptions,
    private readonly forget: () => void,
  ) {
    this.reached = new Promise((resolve) => {
      this.announce = resolve;
    });
  }

  get message(): string {
    return this.options.message ?? "injected failure";
  }

  /** Counts the occasion if it matches, and tells whether the fault is due. */
  claims({ steps, subject, frontend, backend }: Occasion): boolean {
    const { step, match = "", skip = 0, times = 1 } = this.options;
    if (!steps.includes(step) || (this.options.frontend ?? frontend) !== frontend) return false;
    if ((this.options.backend ?? backend) !== backend) return false;
    if (typeof match === "string" ? !subject.includes(match) : subject.search(match) < 0) return false;
    this.seen++;
    return this.seen > skip && this.seen - skip <= times;
  }

  /** Does the waiting that the fault asks for at this moment, and returns what the protocol must do itself. */
  async strike(moment: "before" | "after"): Promise<"fail" | "drop" | "cut" | undefined> {
    const { action, when = "before", delayMs = 0 } = this.options;
    if (when !== moment) return undefined;
    this.hits++;
    this.announce();
    if (action !== "hang" && action !== "delay") return action;
    await systemClock.sleep(action === "hang" ? Number.POSITIVE_INFINITY : delayMs, this.ended.signal);
    return undefined;
  }

  clear(): void {
    this.ended.abort();
    this.forget();
  }
}

export class Faults {
  private readonly armed = new Set<ArmedFault>();

  add(options: FaultOptions): Fault {
    const fault: ArmedFault = new ArmedFault(options, () => this.armed.delete(fault));
    this.armed.add(fault);
    return fault;
  }

  /** The oldest fault that is due. */
  claim(occasion: Occasion): ArmedFault | undefined {
    return [...this.armed].find((fault) => fault.claims(occasion));
  }

  clear(): void {
    for (const fault of this.armed) fault.clear();
  }
}
