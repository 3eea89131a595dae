import { ConfigError, MillraceError } from "../common/errors.js";
import { suggest } from "../common/nearest.js";
import { type Fault, type FaultOptions, STEPS } from "./faults.js";
import { DORIS_ROUTES } from "./http/doris.js";
import { httpServer } from "./http/server.js";
import { starRocksRoutes } from "./http/starrocks.js";
import { Listeners } from "./listeners.js";
import { mysqlServer } from "./mysql/server.js";
import { flightServer } from "./read/flight.js";
import { QUERY_PLAN_ROUTE } from "./read/query-plan.js";
import { scannerServer } from "./read/thrift.js";
import { Refusal } from "./refusal.js";
import { type Flavor, Settings } from "./settings.js";
import { plainValue, type Result } from "./sql/results.js";
import { Session } from "./sql/session.js";
import { execute, statementsOf } from "./sql/statements.js";
import type { State } from "./storage/transactions.js";
import { HOST, type SeenRequest, Warehouse } from "./warehouse.js";

export interface SandboxOptions {
  /** By default `starrocks`. */
  readonly flavor?: Flavor;
  /** Of the first frontend. By default a free port, as for every other. */
  readonly httpPort?: number;
  readonly queryPort?: number;
  readonly flightPort?: number;
  /** Statements to run at the start; with `dataDirectory`, only at the first start. */
  readonly init?: string;
  /** Keeps tables, users and labels between runs. */
  readonly dataDirectory?: string;
  readonly frontends?: number;
  readonly backends?: number;
  /** The release to imitate, such as `3.0.9`. */
  readonly version?: string;
  /** Doris with storage and compute separated. */
  readonly cloud?: boolean;
  /** PEM text. HTTP, Thrift and Flight SQL then need TLS, and the MySQL protocol offers it. */
  readonly tls?: { readonly key: string | Buffer; readonly cert: string | Buffer };
}

export interface SeenTransaction {
  readonly label: string;
  readonly database: string;
  readonly table: string;
  /** In StarRocks's words: `PREPARE` is open, and `PREPARED` is what Doris calls `PRECOMMITTED`. */
  readonly state: State;
  readonly rows: number;
}

const OPTION_NAMES =
  "flavor httpPort queryPort flightPort init dataDirectory frontends backends version cloud tls".split(" ");

/** A stand-in for StarRocks or Doris on loopback, for trying pipelines and for tests. */
export class Sandbox {
  readonly #warehouse: Warehouse;
  readonly #listeners = new Listeners();
  readonly #session: Session;
  #closing: Promise<void> | undefined;

  private constructor(warehouse: Warehouse) {
    this.#warehouse = warehouse;
    this.#session = new Session(warehouse, "root");
  }

  static async start(options: SandboxOptions = {}): Promise<Sandbox> {
    const { flavor = "starrocks", version, cloud = false, dataDirectory, init } = options;
    for (const name of Object.keys(options)) requireOneOf(name, OPTION_NAMES, "option");
    requireOneOf(flavor, ["starrocks", "doris"], "flavor");
    const sandbox = new Sandbox(await Warehouse.open(new Settings(flavor, version, cloud), dataDirectory));
    try {
      if (init !== undefined && sandbox.#warehouse.isNew) await sandbox.query(init);
      await sandbox.#listen(options);
      return sandbox;
    } catch (error) {
      await sandbox.close();
      throw error;
    }
  }

  /** `host:port` of the first frontend. */
  get httpAddress(): string {
    return `${HOST}:${this.#warehouse.ports.frontends[0]}`;
  }

  /** `host:port` of the MySQL protocol. */
  get queryAddress(): string {
    return `${HOST}:${this.#warehouse.ports.query}`;
  }

  /** `host:port` of Arrow Flight SQL. */
  get flightAddress(): string {
    return `${HOST}:${this.#warehouse.ports.flight}`;
  }

  /** How many Thrift scanners have been opened and not closed. */
  get openScanners(): number {
    return this.#warehouse.reads.scanners.size;
  }

  get frontendAddresses(): string[] {
    return this.#warehouse.ports.frontends.map((port) => `${HOST}:${port}`);
  }

  get backendAddresses(): string[] {
    return this.#warehouse.ports.backends.map((port) => `${HOST}:${port}`);
  }

  /** The last 10,000, oldest first. */
  get requests(): Readonly<SeenRequest>[] {
    return [...this.#warehouse.requests];
  }

  /** The last 10,000, oldest first, evicted ones too. */
  get transactions(): SeenTransaction[] {
    return this.#warehouse.transactions.history.map(({ label, database, table, state, rows }) => ({
      label,
      database,
      table,
      state,
      rows,
    }));
  }

  /** The connector's options that reach `table`, given as `database.table`, as root. */
  connectorOptions(table: string): Record<string, string> {
    const { settings, ports, secure } = this.#warehouse;
    const frontends = this.frontendAddresses.map((address) => (secure ? `https://${address}` : address)).join(",");
    const own = settings.doris
      ? { fenodes: frontends, "query.port": String(ports.query) }
      : { "fe.http.url": frontends, "fe.jdbc.url": `jdbc:mysql://${this.queryAddress}` };
    const all = Object.entries({ ...own, "table.identifier": table, user: "root", password: "" });
    return Object.fromEntries(all.map(([name, value]) => [`${settings.flavor}.${name}`, value]));
  }

  /** Runs statements as root, and gives the rows of the last. What a number would not hold exactly is text. */
  async query(sql: string): Promise<Record<string, unknown>[]> {
    let result: Result = 0;
    let count = 0;
    try {
      for (const tokens of statementsOf(sql)) {
        count++;
        result = await execute(this.#session, tokens);
      }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const problem = `The sandbox refused ${count > 0 ? `statement ${count}` : "the SQL"}: ${error.message}`;
      throw new MillraceError("SANDBOX_SQL", { problem, remedy: "docs/sandbox.md lists the SQL that it takes." });
    }
    if (typeof result === "number") return [];
    const { names, types, rows } = result;
    return rows.map((row) =>
      Object.fromEntries(types.map((type, at) => [names[at], plainValue(row[at] ?? null, type)])),
    );
  }

  /** Makes a step fail, hang or lose its reply. */
  inject(fault: FaultOptions): Fault {
    requireOneOf(fault.step, STEPS, "step");
    requireOneOf(fault.action, ["fail", "drop", "cut", "hang", "delay"], "action");
    return this.#warehouse.faults.add(fault);
  }

  /** Forgets the labels of all finished transactions. */
  evictLabels(): Promise<void> {
    return this.#warehouse.exclusively(() => this.#warehouse.transactions.evict());
  }

  /** Lets time pass for the timeouts of transactions and the age of labels. */
  advanceClock(ms: number): void {
    this.#warehouse.clockOffsetMs += ms;
  }

  /** While it is off, commits succeed and their rows do not become visible. */
  setPublishing(isOn: boolean): Promise<void> {
    const { transactions } = this.#warehouse;
    transactions.publishing = isOn;
    return this.#warehouse.exclusively(() => transactions.publish());
  }

  /** Makes frontends redirect to this `host:port`, as in a container. Undefined ends that. */
  advertiseBackend(address: string | undefined): void {
    this.#warehouse.advertised = address;
  }

  /** Closes every port and connection. As in a restart, open transactions are forgotten, and prepared ones are not. */
  async goDown(): Promise<void> {
    await this.#listeners.down();
    await this.#warehouse.exclusively(() => this.#warehouse.transactions.forgetOpen());
  }

  /** Ends the scans on one backend, counted from 0, and closes its ports for reading until `comeBack`. */
  stopBackend(index: number): Promise<void> {
    const { ports, reads } = this.#warehouse;
    reads.stoppedBackends.add(index);
    for (const [id, { backend }] of reads.scanners) if (backend === index) reads.scanners.delete(id);
    return this.#listeners.down([ports.scanners[index], ports.flightBackends[index]]);
  }

  comeBack(): Promise<void> {
    this.#warehouse.reads.stoppedBackends.clear();
    return this.#listeners.up();
  }

  close(): Promise<void> {
    this.#closing ??= this.#listeners.down().then(() => this.#warehouse.close());
    return this.#closing;
  }

  async #listen({ httpPort, queryPort, flightPort, frontends = 1, backends = 1, tls }: SandboxOptions): Promise<void> {
    const warehouse = this.#warehouse;
    const { ports, settings } = warehouse;
    const routes = [...(settings.doris ? DORIS_ROUTES : starRocksRoutes(warehouse)), QUERY_PLAN_ROUTE];
    warehouse.secure = tls !== undefined;
    // The fixed ports first, so that no free one takes their place.
    ports.query = await this.#listeners.add(mysqlServer(warehouse, tls), queryPort);
    for (let index = 0; index < Math.max(1, frontends); index++) {
      const server = httpServer(warehouse, { role: "frontend", index }, routes, tls);
      ports.frontends.push(await this.#listeners.add(server, index === 0 ? httpPort : 0));
    }
    ports.flight = await this.#listeners.add(flightServer(warehouse, { role: "frontend", index: 0 }, tls), flightPort);
    for (let index = 0; index < Math.max(1, backends); index++) {
      ports.scanners.push(await this.#listeners.add(scannerServer(warehouse, index, tls)));
      ports.flightBackends.push(await this.#listeners.add(flightServer(warehouse, { role: "backend", index }, tls)));
      ports.backends.push(await this.#listeners.add(httpServer(warehouse, { role: "backend", index }, routes, tls)));
    }
  }
}

function requireOneOf(given: string, known: readonly string[], what: string): void {
  if (known.includes(given)) return;
  throw new ConfigError("BAD_OPTION", {
    problem: `The sandbox has no ${what} "${given}".`,
    remedy: suggest(String(given), known),
  });
}
