import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CheckpointFolder } from "../../checkpoint/folder.js";
import type { BadRecord } from "../../common/bad-record.js";
import type { Connection } from "../../sql/database.js";
import { formatSchema } from "../../sql/ddl.js";
import { type TextRow, textRows } from "../../sql/display.js";
import { visibleFields } from "../../sql/types.js";
import type { QueryState } from "../../state/query-state.js";
import type { Encoder } from "../../warehouses/sink.js";
import { refuseMostlyBad } from "../bad-records.js";
import type { Environment } from "../environment.js";
import { refuseRepeatedNames } from "../feeds/open-feed.js";
import { checkSources, identifier } from "../feeds/stored-sources.js";
import { previewState } from "../feeds/stored-state.js";
import { bindSink, checkGroupMode } from "../group-mode.js";
import { compile, type Program } from "../program/compile.js";
import { evaluate, type ScanSlice } from "../program/evaluate.js";
import { createSink, type QuerySpec, targetOf } from "../query-spec.js";
import { BoundedRead } from "./bounded-read.js";

export interface Preview {
  readonly labels: readonly string[];
  readonly rows: readonly TextRow[];
  /** How many records were looked at. */
  readonly records: number;
  readonly bad: readonly BadRecord[];
}

const SAMPLE_BYTES = 1024 ** 2;
const SHOWN_ROWS = 10;

/** Tests each link of a query in turn and runs it on a sample, changing nothing. Throws at the first broken link. */
export async function preview(
  spec: QuerySpec,
  shared: Environment,
  onGoodLink: (line: string) => void,
  signal: AbortSignal,
): Promise<Preview> {
  const environment = { ...shared, sliceBytes: SAMPLE_BYTES };
  const sink = await createSink(spec, environment, true);
  const connection = await environment.database.connect();
  let state: QueryState | undefined;
  try {
    for await (const line of sink.check?.(signal) ?? []) onGoodLink(line);
    const program = await compile(spec.plan, {
      environment,
      connection,
      target: targetOf(sink, signal),
      outputMode: spec.outputMode,
      identify: identifierAt(spec.checkpointLocation),
    });
    refuseRepeatedNames(program.labels);
    checkGroupMode(spec, program, sink, environment.log);
    const read = new BoundedRead(program.scans, { environment, connection, signal, preview: true });
    try {
      const slices = await read.firstOfEach();
      for (const { definition } of program.scans) {
        onGoodLink(`source: ${definition.description} (${formatSchema(visibleFields(definition.schema))})`);
      }
      state = await checkCheckpoint(spec, program, { environment, connection }, onGoodLink);
      const encoder = await bindSink(spec, program, sink, signal);
      onGoodLink(`columns: ${program.labels.join(", ")} fit ${sink.description}`);
      return await runSample({ spec, environment, program, encoder, slices, connection, signal, state });
    } finally {
      await read.close();
    }
  } finally {
    state?.close();
    connection.close();
    await sink.close();
  }
}

function identifierAt(location = ""): ReturnType<typeof identifier> | undefined {
  if (!CheckpointFolder.existsAt(location)) return undefined;
  const folder = CheckpointFolder.read(location);
  try {
    return identifier(folder.checkpoint);
  } finally {
    folder.close();
  }
}

/** Gives empty state for the sample, if the query needs any. */
async function checkCheckpoint(
  { checkpointLocation: location = "" }: QuerySpec,
  program: Program,
  { environment, connection }: Pick<Sample, "environment" | "connection">,
  onGoodLink: (line: string) => void,
): Promise<QueryState | undefined> {
  const folder = CheckpointFolder.existsAt(location) ? CheckpointFolder.read(location) : undefined;
  try {
    if (folder !== undefined) await checkSources(folder, program.scans);
    const state = await previewState(program, folder, connection, environment.log);
    const next = folder?.checkpoint.batches.nextId();
    onGoodLink(
      `checkpoint: ${next === undefined ? `a new one at ${location}` : `${location} goes on with batch ${next}`}`,
    );
    return state;
  } finally {
    folder?.close();
  }
}

interface Sample {
  readonly state: QueryState | undefined;
  readonly spec: QuerySpec;
  readonly environment: Environment;
  readonly program: Program;
  readonly encoder: Encoder;
  readonly slices: readonly ScanSlice[];
  readonly connection: Connection;
  readonly signal: AbortSignal;
}

async function runSample({
  spec,
  environment,
  program,
  encoder,
  slices,
  connection,
  signal,
  state,
}: Sample): Promise<Preview> {
  const directory = await mkdtemp(join(tmpdir(), "millrace-check-"));
  let paths = 0;
  const context = { connection, signal, batchId: 0, batchKey: "check", newPath: () => join(directory, `${paths++}`) };
  const records = slices.reduce((sum, slice) => sum + slice.records.count, 0);
  try {
    const { result: rows, bad } = await evaluate(
      { step: program.root, slices, traced: true, connection, signal, state: state && { state, keepsLate: false } },
      {
        async take(relation) {
          await encoder.encode(relation, context);
          return textRows(connection, relation, SHOWN_ROWS, environment.dialect.timeZone);
        },
        misfits: (relation) => encoder.misfits(relation, context),
        judge: (bad) => refuseMostlyBad(bad, records, spec.deadLetters),
      },
    );
    return { labels: program.labels, rows, records, bad };
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}
