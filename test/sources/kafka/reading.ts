import { onTestFinished } from "vitest";
import { kafkaSource } from "../../../src/sources/kafka/index.js";
import { visibleFields } from "../../../src/sql/types.js";
import { messageRequest, readAsText } from "../../support/messages.js";
import { tempDirectory } from "../../support/temp.js";

/** Opens the source as the engine would, by default on JSON with a column `id`, from the earliest offset. */
export async function openKafka(brokers, options, settings = {}) {
  const { columns = undefined, bounded = false, preview = false, from = undefined, ...more } = settings;
  const given = { "kafka.bootstrap.servers": brokers, valueFormat: "json", startingOffsets: "earliest", ...options };
  const defined = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const request = await messageRequest(defined, { format: "kafka", schema: "id INT", ...more });
  const definition = await kafkaSource(request);
  const context = {
    columns: new Set(columns ?? visibleFields(definition.schema).map((field) => field.name)),
    bounded,
    preview,
    directory: tempDirectory(),
    scratchDirectory: tempDirectory(),
    ledger: new Map(),
    wake: () => reading.wakes++,
    count: (name, amount) => {
      reading.counters[name] = (reading.counters[name] ?? 0) + amount;
    },
  };
  const source = await definition.open(context);
  onTestFinished(() => source.close());
  const read = (records) => readAsText(records, request.connection, context.columns);
  const reading = {
    request,
    definition,
    source,
    scratchDirectory: context.scratchDirectory,
    wakes: 0,
    counters: {},
    offset: from ?? (await source.initial()),
    positions: (topic) => reading.offset.topics[topic].offsets,
    warnings: () => request.lines.filter((line) => line.startsWith("warn")),
    reread: async (letters) => read(await source.reread(letters)),
    /** One slice, or undefined when idle. The offset goes through JSON, as it does in a checkpoint. */
    async step(maxBytes = 32 * 1024 ** 2, signal = new AbortController().signal) {
      const slice = await source.next(reading.offset, maxBytes, signal);
      if (slice === undefined) return undefined;
      reading.offset = JSON.parse(JSON.stringify(slice.end));
      return { ...slice, ...(slice.records ? await read(slice.records) : { rows: [], bad: [], located: [] }) };
    },
    async drain(maxBytes = undefined) {
      const slices = [];
      for (let slice = await reading.step(maxBytes); slice; slice = await reading.step(maxBytes)) slices.push(slice);
      const rows = slices.flatMap((slice) => slice.rows);
      return { slices, rows, ids: rows.map((row) => Number(row.id)), bad: slices.flatMap((slice) => slice.bad) };
    },
  };
  return reading;
}

export const range = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);

/** Messages `{"id":n}` for each id. */
export const withIds = (ids, more = {}) => ids.map((id) => ({ value: JSON.stringify({ id }), ...more }));

export const SLOWLY = { timeout: 90_000, interval: 50 };
