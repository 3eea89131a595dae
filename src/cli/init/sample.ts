import { mkdtemp, readdir, rm, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import type { DataFrame } from "../../api/data-frame.js";
import type { Session } from "../../api/session.js";
import { schemaOf } from "../../api/struct-type.js";
import { ConfigError } from "../../common/errors.js";
import type { RawOptions } from "../../common/options.js";
import { UTC } from "../../sql/time-zone.js";
import type { Schema } from "../../sql/types.js";
import { parseTimestamp } from "../../sql/values/timestamp.js";
import type { InitFlags } from "../init.js";

/** A source as a pipeline file states it. */
export interface Sample {
  readonly name: string;
  readonly format: string;
  /** The folder to watch. */
  readonly path?: string;
  readonly valueFormat?: string;
  readonly schema: Schema;
  readonly options: RawOptions;
}

const FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^(csv|tsv|txt)$/, "csv"],
  [/^(json|jsonl|ndjson)$/, "json"],
  [/^parquet$/, "parquet"],
  [/^log$/, "text"],
];
const SAMPLED_RECORDS = 1000;

export async function sampleFile(session: Session, given: string, flags: InitFlags): Promise<Sample> {
  const found = await stat(given).catch(() => undefined);
  if (found === undefined) throw cannotSample(`${given} does not exist.`, "Check the path.");
  const names = found.isDirectory() ? (await readdir(given)).sort() : [basename(given)];
  const name = names.find((each) => !/^[._]/.test(each) && (flags.format ?? formatOf(each)) !== undefined);
  const format = flags.format ?? formatOf(name ?? "");
  if (name === undefined || format === undefined) {
    throw cannotSample(`The format of ${given} cannot be told from a file's name.`, "Add --format.");
  }
  const folder = found.isDirectory() ? given : dirname(given);
  const base: RawOptions = flags.encoding === undefined ? {} : { encoding: flags.encoding };
  const read = (options: RawOptions): DataFrame =>
    session.read
      .format(format)
      .options({ ...base, ...options })
      .load(join(folder, name));

  const header =
    format === "csv" &&
    (flags.header ?? startsWithNames(await read({ header: false, mode: "PERMISSIVE" }).limit(1).collect()));
  const own: RawOptions = format === "csv" ? { header } : {};
  const schema = /csv|json/.test(format)
    ? await inferSchema((more) => read({ ...own, ...more }))
    : await schemaWithTimes(read(own));
  // A lone file may lie among others that are not like it.
  const pathGlobFilter = found.isDirectory() ? `*${name.replace(/^[^.]*/, "")}` : patternOf(name);
  const stem = found.isDirectory() ? basename(given) : name.replace(/[-_ .]*[\d.].*$/, "");
  return { name: stem || "events", format, path: folder, schema, options: { ...base, ...own, pathGlobFilter } };
}

export async function sampleTopic(session: Session, topic: string, brokers: string): Promise<Sample> {
  console.error(`Reading the topic ${topic} at ${brokers}.`);
  const options = { "kafka.bootstrap.servers": brokers, subscribe: topic };
  const messages = session.read.format("kafka").options(options).load().where("value IS NOT NULL");
  const lines: string[] = [];
  for await (const { value } of messages.select("value").toLocalIterator()) {
    if (lines.push(Buffer.from(value as Uint8Array).toString()) >= SAMPLED_RECORDS) break;
  }
  if (!lines.some((line) => line.trimStart().startsWith("{"))) {
    const problem = `The topic ${topic} ${lines.length === 0 ? "is empty" : "does not hold JSON objects"}.`;
    throw cannotSample(problem, "Send it a JSON message first. docs/value-formats.md shows Avro and Protobuf.");
  }
  const directory = await mkdtemp(join(tmpdir(), "millrace-init-"));
  try {
    await writeFile(join(directory, "sample.json"), `${lines.join("\n")}\n`);
    const schema = await inferSchema((more) => session.read.options(more).json(directory));
    return {
      name: topic,
      format: "kafka",
      valueFormat: "json",
      schema,
      options: { ...options, startingOffsets: "earliest" },
    };
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}

function inferSchema(read: (options: RawOptions) => DataFrame): Promise<Schema> {
  return schemaWithTimes(read({ inferSchema: true }), read({ inferSchema: true, mode: "DROPMALFORMED" }));
}

/** JSON has no dates or times, so they are told from the text of the good records. */
async function schemaWithTimes(frame: DataFrame, goodRecords = frame): Promise<Schema> {
  const schema = schemaOf(await frame.schema());
  const rows = await goodRecords
    .limit(SAMPLED_RECORDS)
    .collect()
    .catch(() => []);
  return schema.map((field) => {
    const values = field.type.kind === "string" ? rows.flatMap((row) => row[field.name] ?? []).map(String) : [];
    if (values.length === 0 || !values.every((value) => parseTimestamp(value, UTC) !== undefined)) return field;
    return { ...field, type: { kind: values.some((value) => value.includes(":")) ? "timestamp" : "date" } };
  });
}

function formatOf(name: string): string | undefined {
  const extension = /\.([^.]+)$/.exec(name.toLowerCase().replace(/\.(gz|zst|bz2)$/, ""))?.[1] ?? "";
  return FORMATS.find(([pattern]) => pattern.test(extension))?.[1];
}

function startsWithNames([first = {}]: readonly object[]): boolean {
  return Object.values(first).every((cell) => !/^\s*[-+]?[\d.][\d\s.,:/TZ+-]*$/.test(String(cell)));
}

/** `orders-2026-01.csv` stands for `orders*.csv`. */
function patternOf(name: string): string {
  const [, stem = "", extension = ""] = /^(.*?)(?:[-_ ]*\d[^.]*)?(\.[^\d].*)?$/s.exec(name) ?? [];
  return `${stem.replace(/[*?[\]{}()!+@\\]/g, "\\$&")}*${extension}`;
}

function cannotSample(problem: string, remedy: string): ConfigError {
  return new ConfigError("CANNOT_SAMPLE", { problem, remedy });
}
