import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { syncDirectory, syncFile } from "../../common/durable.js";
import { ConfigError, describeError, errorCode, MillraceError } from "../../common/errors.js";
import type { RawOptions } from "../../common/options.js";
import { type Connection, SqlError } from "../../sql/database.js";
import type { Relation } from "../../sql/relation.js";
import type { Environment } from "../environment.js";
import { refuseRepeatedNames } from "../feeds/open-feed.js";
import type { Plan } from "../plan.js";
import { readPieces } from "../reading/read.js";
import { type FileFormat, fileFormat } from "./file-formats.js";

export interface FileTarget {
  readonly format: string;
  /** Absolute. It becomes a folder of parts, as in Spark. */
  readonly path: string;
  readonly options: RawOptions;
  readonly mode: "errorifexists" | "ignore" | "append" | "overwrite";
}

/** Readers pass over names that start with a dot. */
const STAGING_PREFIX = ".millrace-writing-";
const SUCCESS = "_SUCCESS";
/** What this sink, or Spark's, leaves in a folder. */
const WRITTEN = /^\.?(part-\d+.*|_SUCCESS(\.crc)?)$/;

/** Writes a batch query into a hidden folder, and moves it to the target when it is whole. Resolves to the number of rows. */
export async function writeFiles(
  plan: Plan,
  target: FileTarget,
  environment: Environment,
  signal: AbortSignal,
): Promise<number> {
  const { path, mode } = target;
  const format = fileFormat(target.format, target.options, environment.dialect.timeZone);
  const id = randomUUID();
  // A folder that exists may be a volume of its own, from outside which nothing can be moved in.
  const staging = join(existsSync(path) ? path : dirname(path), `${STAGING_PREFIX}${id}`);
  try {
    if (!(await mayWrite(target))) return 0;
    await mkdir(staging, { recursive: true });
    const rows = await writeParts(plan, { format, staging, id }, environment, signal);
    // The query may have run for hours.
    if (!(await mayWrite(target))) return 0;
    await publish(staging, path, mode);
    return rows;
  } catch (cause) {
    if (cause instanceof MillraceError || !(cause instanceof SqlError || errorCode(cause))) throw cause;
    const problem = `Writing ${path} failed: ${cause instanceof SqlError ? cause.reason : describeError(cause)}`;
    throw new MillraceError("FILE_WRITE", {
      problem,
      remedy: "Check the options, and the folder's permissions and free space.",
      cause,
    });
  } finally {
    await rm(staging, { recursive: true, force: true }).catch(() => {});
  }
}

async function mayWrite({ path, mode }: FileTarget): Promise<boolean> {
  const all = await readdir(path, { withFileTypes: true }).catch((error: unknown) => {
    if (errorCode(error) === "ENOENT") return [];
    if (errorCode(error) !== "ENOTDIR") throw error;
    throw exists(`${path} is a file, or lies in one, and a write makes a folder.`, "Choose another path.");
  });
  const entries = all.filter(({ name }) => !name.startsWith(STAGING_PREFIX));
  if (entries.length === 0 || mode === "append") return true;
  if (mode === "ignore") return false;
  if (mode !== "overwrite")
    throw exists(`${path} holds files already.`, 'Choose another path, or the mode "overwrite" or "append".');
  const foreign = entries.find((entry) => !entry.isFile() || !WRITTEN.test(entry.name));
  if (foreign === undefined) return true;
  throw exists(
    `${path} holds ${foreign.name}, which no earlier write made.`,
    "Choose another path, or empty the folder yourself.",
  );
}

function exists(problem: string, remedy: string): ConfigError {
  return new ConfigError("PATH_EXISTS", { problem, remedy, option: "path" });
}

async function writeParts(
  plan: Plan,
  { format, staging, id }: { readonly format: FileFormat; readonly staging: string; readonly id: string },
  environment: Environment,
  signal: AbortSignal,
): Promise<number> {
  let [parts, total] = [0, 0];
  const partPath = (): string => join(staging, `part-${String(parts).padStart(5, "0")}-${id}.${format.extension}`);
  const take = (rows: Relation, connection: Connection): Promise<number> =>
    connection.run(format.copy(rows, partPath()));
  for await (const { result: rows, program } of readPieces(plan, environment, signal, take)) {
    refuseRepeatedNames(program.labels);
    // The first part stays even when empty, as it tells the columns.
    if (rows === 0 && parts > 0) await rm(partPath());
    else await syncFile(partPath());
    [parts, total] = [parts + 1, total + rows];
  }
  await writeFile(join(staging, SUCCESS), "");
  await syncDirectory(staging);
  return total;
}

/** A new folder appears at once. In one that exists, `_SUCCESS` is missing until the files are all in place. */
async function publish(staging: string, path: string, mode: FileTarget["mode"]): Promise<void> {
  if (!existsSync(path)) {
    await rename(staging, path);
    return syncDirectory(dirname(path));
  }
  const replaced = mode === "overwrite" ? (await readdir(path)).filter((name) => WRITTEN.test(name)) : [];
  await rm(join(path, SUCCESS), { force: true });
  const parts = (await readdir(staging)).filter((name) => name !== SUCCESS);
  // New files come before old ones go, so that a crash in between loses no row.
  for (const name of parts) await rename(join(staging, name), join(path, name));
  await syncDirectory(path);
  for (const name of replaced) await rm(join(path, name), { force: true });
  await rename(join(staging, SUCCESS), join(path, SUCCESS));
  await syncDirectory(path);
}
