import { invariant } from "../common/errors.js";
import type { Json } from "../common/json.js";
import type { Connection } from "../sql/database.js";
import { type Manifest, readManifest, STATE_FORMAT } from "./manifest.js";
import type { Inputs, Operator, Outcome } from "./operators/operator.js";
import type { StateOperatorProgress, StateReport } from "./report.js";
import { Area } from "./store/area.js";
import { type Change, Entries } from "./store/entries.js";
import { fitLayouts } from "./store/layout.js";
import { StateStore } from "./store/store.js";
import { type SeenTimes, seenTimes, Watermarks } from "./watermarks.js";

export interface StateRequest {
  /** Each after those that it reads. */
  readonly operators: readonly Operator[];
  /** See `Manifest.query`. */
  readonly query: string;
  /** The checkpoint's manifest, if it has one. */
  readonly stored: Json | undefined;
  readonly connection: Connection;
}

/** The result of an operator's run, in the evaluation of a batch that succeeded. */
export interface Ran {
  readonly operator: Operator;
  readonly outcome: Outcome;
  readonly entries: readonly Entries[];
}

/** Later than any event, for a preview that shows every window. */
const END_OF_TIME_MICROS = 2n ** 62n;

/** A query's state through its batches: operators `run`, then the batch is `seal`ed, recorded and `commit`ted. */
export class QueryState {
  private readonly watermarks = new Watermarks();
  private sealed: { readonly manifest: Manifest; readonly report: StateReport } | undefined;

  private constructor(
    private readonly request: StateRequest,
    private readonly areas: readonly Area[],
    private readonly store: StateStore,
    private manifest: Manifest,
    private readonly isPreview: boolean,
  ) {}

  /** Refuses state that does not fit the operators, and finishes what a crash left half done. */
  static async open(request: StateRequest, directory: string): Promise<QueryState> {
    const { areas, manifest } = await fit(request);
    return new QueryState(request, areas, await StateStore.open(directory, manifest.version), manifest, false);
  }

  /** Refuses the same, but then starts from nothing and leaves nothing behind. */
  static async preview(request: StateRequest): Promise<QueryState> {
    await fit(request);
    const { areas, manifest } = await fit({ ...request, stored: undefined });
    return new QueryState(request, areas, StateStore.inMemory(), manifest, true);
  }

  /** The watermark has moved since the last batch, so one without data could close windows or free state. */
  get wantsBatch(): boolean {
    const { watermarkMs, usedWatermarkMs } = this.manifest;
    return watermarkMs > usedWatermarkMs && this.request.operators.some(({ lagMicros }) => lagMicros !== undefined);
  }

  async run(operator: Operator, inputs: Inputs): Promise<Ran> {
    const { store, manifest } = this;
    const { operators } = this.request;
    const first = operators.slice(0, operators.indexOf(operator)).flatMap(({ areas }) => areas).length;
    const entries = this.areas.slice(first, first + operator.areas.length).map((area, place) => {
      const number = first + place;
      return new Entries(area, { store, number, size: manifest.areas[number]?.size ?? NOTHING }, inputs);
    });
    const behind = (ms: number): bigint => (ms === 0 ? 0n : BigInt(ms) * 1000n - (operator.lagMicros ?? 0n));
    const late = behind(manifest.usedWatermarkMs);
    const watermark = { late, evict: this.isPreview ? END_OF_TIME_MICROS : behind(manifest.watermarkMs) };
    const outcome = await operator.run({ ...inputs, entries, watermark, version: manifest.version + 1 });
    return { operator, outcome, entries };
  }

  /** Makes the batch's changes durable, but not yet current. `survives`: see `Outcome.changes`. */
  async seal(runs: readonly Ran[], survives: string): Promise<void> {
    const { connection, operators } = this.request;
    const changes: Change[] = [];
    const progress: StateOperatorProgress[] = [];
    const seen: SeenTimes[] = [];
    this.store.beginJournal();
    for (const operator of operators) {
      const { outcome, entries = [] } = runs.find((run) => run.operator === operator) ?? {};
      invariant(outcome !== undefined, "every operator runs in every batch");
      if (outcome.watched) seen.push(await seenTimes(outcome.watched, survives, connection));
      const own: Change[] = [];
      for (const [place, each] of (outcome.changes?.(survives) ?? []).entries()) {
        own.push(await (entries[place] as Entries).journal(each));
      }
      changes.push(...own);
      if (own.length > 0) progress.unshift(progressOf(operator, own, outcome.lateRows ?? 0));
    }
    this.store.sealJournal();

    const { version, watermarkMs, areas } = this.manifest;
    const manifest = {
      ...this.manifest,
      version: version + 1,
      usedWatermarkMs: watermarkMs,
      watermarkMs: Math.max(watermarkMs, this.watermarks.advance(seen)),
      areas: areas.map((area, number) => ({ ...area, size: changes[number]?.size ?? area.size })),
    };
    this.sealed = { manifest, report: { eventTime: Watermarks.describe(seen, watermarkMs), stateOperators: progress } };
  }

  /** For the transaction that records the batch. */
  get toRecord(): { readonly stateVersion: Json; readonly state: Json } {
    invariant(this.sealed !== undefined, "a batch's state is sealed before it is recorded");
    return { stateVersion: JSON.parse(JSON.stringify(this.sealed.manifest)), state: this.sealed.report };
  }

  /** The sealed batch is in the checkpoint. */
  async commit(): Promise<void> {
    invariant(this.sealed !== undefined, "a batch's state is sealed before it is committed");
    this.manifest = this.sealed.manifest;
    this.sealed = undefined;
    await this.store.apply(this.manifest.version);
  }

  close(): void {
    this.store.close();
  }
}

const NOTHING = { rows: 0, bytes: 0 };

async function fit(request: StateRequest): Promise<{ areas: Area[]; manifest: Manifest }> {
  const { operators, query, connection } = request;
  const wanted: Area[] = [];
  for (const spec of operators.flatMap(({ areas }) => areas)) wanted.push(await Area.describe(spec, connection));
  const stored = readManifest(request.stored);
  const own = wanted.map(({ layout }) => layout);
  const layouts =
    stored === undefined
      ? own
      : fitLayouts(
          stored.areas.map(({ layout }) => layout),
          own,
          stored.query === query,
        );
  const areas = layouts.map((layout, number) => ({ layout, size: stored?.areas[number]?.size ?? NOTHING }));
  return {
    areas: wanted.map((area, number) => area.withLayout(layouts[number] ?? area.layout)),
    manifest: { version: 0, watermarkMs: 0, usedWatermarkMs: 0, ...stored, format: STATE_FORMAT, query, areas },
  };
}

function progressOf({ name }: Operator, changes: readonly Change[], lateRows: number): StateOperatorProgress {
  const total = (figure: (change: Change) => number): number => changes.reduce((sum, each) => sum + figure(each), 0);
  return {
    operatorName: name,
    numRowsTotal: total(({ size }) => size.rows),
    numRowsUpdated: total(({ updated }) => updated),
    numRowsRemoved: total(({ removed }) => removed),
    numRowsDroppedByWatermark: lateRows,
    stateBytes: total(({ size }) => size.bytes),
  };
}
