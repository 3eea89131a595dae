import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import {
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBMaterializedResult,
  type DuckDBResultReader,
} from "@duckdb/node-api";
import { describeError, MillraceError } from "../../common/errors.js";
import { Refusal } from "../refusal.js";
import { FUNCTION_DEFINITIONS } from "./functions.js";
import { literal } from "./types.js";

const FORMAT_VERSION = 1;

/** The DuckDB that holds the rows. It cannot touch another file or the network, whatever SQL reaches it. */
export class Engine {
  private constructor(
    private readonly instance: DuckDBInstance,
    readonly connection: DuckDBConnection,
    private readonly durable: boolean,
  ) {}

  static async open(directory: string | undefined): Promise<Engine> {
    const instance = await openInstance(directory);
    const engine = new Engine(instance, await instance.connect(), directory !== undefined);
    await engine.run(`SET TimeZone = 'UTC'; SET temp_directory = ''; SET enable_external_access = false;
      SET default_null_order = 'nulls_first_on_asc_last_on_desc'; SET lock_configuration = true;
      CREATE TABLE IF NOT EXISTS documents (name VARCHAR PRIMARY KEY, body VARCHAR); ${FUNCTION_DEFINITIONS}`);
    const [version = FORMAT_VERSION] = await engine.recall<number>("format");
    if (version > FORMAT_VERSION) {
      engine.close();
      throw new MillraceError("SANDBOX_FORMAT", {
        problem: `The sandbox data in ${directory} has format ${version}; this version reads up to ${FORMAT_VERSION}.`,
        remedy: "Upgrade Millrace, or choose another directory.",
      });
    }
    await engine.remember("format", FORMAT_VERSION);
    return engine;
  }

  /** Resolves to the number of rows changed. */
  async run(sql: string): Promise<number> {
    return (await this.connection.run(sql).catch(refuse)).rowsChanged;
  }

  /** The rows stay in DuckDB, and later statements do not change them. */
  result(sql: string): Promise<DuckDBMaterializedResult> {
    return this.connection.run(sql).catch(refuse);
  }

  read(sql: string): Promise<DuckDBResultReader> {
    return this.connection.runAndReadAll(sql).catch(refuse);
  }

  async rows<Row>(sql: string): Promise<Row[]> {
    return (await this.read(sql)).getRowObjectsJS() as Row[];
  }

  async atomically<T>(work: () => Promise<T>): Promise<T> {
    await this.run("BEGIN");
    try {
      const result = await work();
      await this.run("COMMIT");
      return result;
    } catch (error) {
      await this.run("ROLLBACK");
      throw error;
    }
  }

  /** Keeps a document for the next run, or with `undefined` removes it. Without a directory there is no next run. */
  async remember(name: string, document: unknown): Promise<void> {
    if (!this.durable) return;
    await this.run(
      document === undefined
        ? `DELETE FROM documents WHERE name = ${literal(name)}`
        : `INSERT OR REPLACE INTO documents VALUES (${literal(name)}, ${literal(JSON.stringify(document))})`,
    );
  }

  async recall<Document>(prefix: string): Promise<Document[]> {
    const rows = await this.rows<{ body: string }>(`FROM documents WHERE starts_with(name, ${literal(prefix)})`);
    return rows.map((row) => JSON.parse(row.body));
  }

  close(): void {
    this.connection.closeSync();
    this.instance.closeSync();
  }
}

async function openInstance(directory: string | undefined): Promise<DuckDBInstance> {
  const config = { autoinstall_known_extensions: "false", autoload_known_extensions: "false", threads: "2" };
  if (directory === undefined) return DuckDBInstance.create(":memory:", config);
  try {
    await mkdir(directory, { recursive: true });
    return await DuckDBInstance.create(join(directory, "sandbox.duckdb"), config);
  } catch (cause) {
    throw new MillraceError("SANDBOX_DATA", {
      problem: `The sandbox cannot use ${directory}: ${describeError(cause)}`,
      remedy: "Stop the other sandbox that uses it, or choose another directory.",
      cause,
    });
  }
}

function refuse(error: unknown): never {
  // Later lines quote the translated statement, which its author has never seen.
  const [reason = ""] = describeError(error).split("\n", 1);
  throw new Refusal(reason.replace(/^.*?\w Error: /, "").replaceAll("sandbox_", ""));
}
