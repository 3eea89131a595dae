import { randomUUID } from "node:crypto";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { type DuckDBConnection, DuckDBInstance, type DuckDBValue } from "@duckdb/node-api";
import { describeError, MillraceError } from "../common/errors.js";
import { keepByteOrderMarks } from "./keep-byte-order-marks.js";
import { registerScripted } from "./scripted.js";

export interface DatabaseSettings {
  readonly memoryBytes?: number;
  /** Where DuckDB spills what does not fit. It makes the folder when it must, and removes it on close. */
  readonly spillDirectory?: string;
}

const DEFAULT_MEMORY_BYTES = 256 * 1024 ** 2;

/** Kinds of DuckDB error that other rows would not have caused. */
const DATA_ERROR = /^(Invalid Input|Conversion|Out of Range|Decimal|Divide by Zero) Error: /;

/** A statement failed. */
export class SqlError extends Error {
  /** The rows were at fault, not the statement, the memory or the disk. `error('…')` in SQL counts as that. */
  readonly causedByData: boolean;
  readonly causedByMemory: boolean;
  /** The first line of the message, without DuckDB's name for the kind. */
  readonly reason: string;

  constructor(cause: unknown) {
    super(describeError(cause));
    this.name = "SqlError";
    this.causedByData = DATA_ERROR.test(this.message);
    this.causedByMemory = this.message.startsWith("Out of Memory");
    this.reason = this.message.replace(/^[\w ]+ Error: /, "").split("\n", 1)[0] ?? "";
  }
}

/** For where an error leaves the library: until then, code may answer a lack of memory by working in smaller steps. */
export function explainOutOfMemory(error: unknown): unknown {
  if (!(error instanceof SqlError && error.causedByMemory)) return error;
  return new MillraceError("OUT_OF_MEMORY", {
    problem: `The query needs more memory than it is allowed: ${error.reason}`,
    remedy: "Raise the setting millrace.memory, or lower millrace.batch.bytes. A stream loses nothing by this.",
    cause: error,
  });
}

/** The DuckDB of one session: in memory, in UTC, and unable to fetch or load an extension. */
export class Database {
  private constructor(
    private readonly instance: DuckDBInstance,
    /** Functions that are registered on it hold for every connection. */
    readonly registry: DuckDBConnection,
  ) {}

  static async open(settings: DatabaseSettings = {}): Promise<Database> {
    const instance = await DuckDBInstance.create(":memory:", {
      autoinstall_known_extensions: "false",
      autoload_known_extensions: "false",
      allow_community_extensions: "false",
      memory_limit: `${settings.memoryBytes ?? DEFAULT_MEMORY_BYTES}B`,
      temp_directory: settings.spillDirectory ?? join(tmpdir(), `millrace-spill-${randomUUID()}`),
      threads: String(availableParallelism()),
    });
    const registry = await instance.connect();
    await registry.run("SET GLOBAL TimeZone = 'UTC'");
    registerScripted(registry);
    keepByteOrderMarks();
    return new Database(instance, registry);
  }

  async connect(): Promise<Connection> {
    return new Connection(await this.instance.connect());
  }

  close(): void {
    this.registry.closeSync();
    this.instance.closeSync();
  }
}

/** Runs DuckDB's SQL, one statement at a time. Its temporary tables are its own. */
export class Connection {
  constructor(readonly native: DuckDBConnection) {}

  /** Resolves to the number of rows that an INSERT or a COPY wrote. */
  async run(sql: string): Promise<number> {
    return (await this.native.run(sql).catch(rethrow)).rowsChanged;
  }

  /** For small results. BIGINT comes as `bigint`, BLOB as `Uint8Array`; the caller vouches for `Row`. */
  async rows<Row>(sql: string): Promise<Row[]> {
    return (await this.native.runAndReadAll(sql).catch(rethrow)).getRowObjectsJS() as Row[];
  }

  /** Rows in DuckDB's own value classes, which lose nothing. */
  async values(sql: string): Promise<DuckDBValue[][]> {
    return (await this.native.runAndReadAll(sql).catch(rethrow)).getRows();
  }

  close(): void {
    this.native.closeSync();
  }
}

function rethrow(error: unknown): never {
  throw new SqlError(error);
}
