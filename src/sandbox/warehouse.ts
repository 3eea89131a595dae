import { ConfigError } from "../common/errors.js";
import { Faults, type Step } from "./faults.js";
import { Reads } from "./read/state.js";
import { Refusal } from "./refusal.js";
import type { Settings } from "./settings.js";
import { Catalog, type CatalogState } from "./storage/catalog.js";
import { Engine } from "./storage/engine.js";
import { Transactions } from "./storage/transactions.js";
import { rootUser, type User } from "./storage/users.js";

export interface SeenRequest {
  /** Set where the request was served, not where it was redirected. */
  step: Step | undefined;
  readonly node: "frontend" | "backend";
  /** The HTTP method, or `SQL`, `THRIFT` or `GRPC`. */
  readonly method: string;
  /** The path, or the start of the statement. */
  readonly path: string;
  /** Names are in lower case. Credentials are left out. */
  readonly headers: Readonly<Record<string, string>>;
  /** The size of the body as it was sent. */
  bytes: number;
}

export const HOST = "127.0.0.1";
const REQUESTS_KEPT = 10_000;

/** The state of the imitated cluster, which every protocol serves. */
export class Warehouse {
  readonly transactions: Transactions;
  readonly faults = new Faults();
  readonly requests: SeenRequest[] = [];
  /** The reasons for filtered rows, by the file name in an `ErrorURL`. */
  readonly errorLogs = new Map<string, string>();
  /** The first frontend is the leader. */
  readonly ports = {
    frontends: [] as number[],
    backends: [] as number[],
    query: 0,
    flight: 0,
    scanners: [] as number[],
    flightBackends: [] as number[],
  };
  readonly reads = new Reads();
  /** The address that frontends give for every backend, in place of the true one. */
  advertised: string | undefined;
  secure = false;
  /** Counts redirects, which go to the backends in turn. */
  redirects = 0;
  clockOffsetMs = 0;
  private turn: Promise<unknown> = Promise.resolve();
  private closed = false;

  private constructor(
    readonly settings: Settings,
    readonly engine: Engine,
    readonly catalog: Catalog,
    /** False if it took up the data of an earlier run. */
    readonly isNew: boolean,
  ) {
    this.transactions = new Transactions(engine, catalog, settings, () => this.now());
  }

  static async open(settings: Settings, directory: string | undefined): Promise<Warehouse> {
    const engine = await Engine.open(directory);
    const [kept] = await engine.recall<CatalogState>("catalog");
    const { flavor } = settings;
    if (kept && kept.flavor !== flavor) {
      engine.close();
      throw new ConfigError("SANDBOX_FLAVOR", {
        problem: `The sandbox data in ${directory} belongs to the flavor ${kept.flavor}, not ${flavor}.`,
        remedy: "Start it with that flavor, or choose another directory.",
      });
    }
    const state = kept ?? { flavor, nextId: 1001, databases: [], tables: [], users: [rootUser()] };
    const warehouse = new Warehouse(settings, engine, new Catalog(state), kept === undefined);
    await warehouse.transactions.restore();
    return warehouse;
  }

  now(): number {
    return Date.now() + this.clockOffsetMs;
  }

  user(name: string): User | undefined {
    return this.catalog.state.users.find((user) => user.name === name);
  }

  /** Whatever reads or changes tables or transactions runs here, one piece at a time, after expiry and eviction. */
  exclusively<T>(work: () => Promise<T> | T): Promise<T> {
    const result = this.turn.then(async () => {
      if (this.closed) throw new Refusal("Service is shutting down", "SERVICE_UNAVAILABLE");
      await this.transactions.sweep();
      return work();
    });
    this.turn = result.catch(() => {});
    return result;
  }

  /** Changes the catalog and the stored tables together or not at all. */
  async changeCatalog(work: () => Promise<void> | void): Promise<void> {
    const before = structuredClone(this.catalog.state);
    try {
      await this.engine.atomically(async () => {
        await work();
        await this.engine.remember("catalog", this.catalog.state);
      });
    } catch (error) {
      this.catalog.state = before;
      throw error;
    }
  }

  record(request: SeenRequest): void {
    if (this.requests.push(request) > REQUESTS_KEPT) this.requests.shift();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.faults.clear();
    await this.turn;
    this.engine.close();
  }
}
