import { createHash } from "node:crypto";
import { ConfigError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { RawOptions } from "../../common/options.js";
import type { SourceDefinition } from "../../sources/source.js";
import type { Connection } from "../../sql/database.js";
import { formatName } from "../../sql/ddl.js";
import { analyse } from "../../sql/dialect/analyse.js";
import type { Query, Table, Translation } from "../../sql/dialect/query.js";
import { translate } from "../../sql/dialect/translate.js";
import { checkTimeZone } from "../../sql/time-zone.js";
import type { Field, Schema } from "../../sql/types.js";
import type { OutputMode } from "../../state/operators/operator.js";
import type { Carried, Planned, Planner, TableFacts } from "../../state/planning/planner.js";
import { sourceProvider } from "../connectors.js";
import type { Environment } from "../environment.js";
import type { FunctionPlan, Plan, ScanPlan } from "../plan.js";
import { FunctionStep } from "./function-step.js";
import { OperatorStep } from "./operator-step.js";
import { StaticTable, takeRefreshInterval } from "./static-table.js";
import { Scan, SqlStep, type Step } from "./step.js";

/** A plan made ready to run, batch after batch, on one connection. */
export interface Program {
  readonly root: Step;
  /** The names of the result's columns as the query gave them, which may repeat. */
  readonly labels: readonly string[];
  /** What feeds each batch: a stream's streaming sources, or all of a batch query's. The place is the number. */
  readonly scans: readonly Scan[];
  /** A step has effects, so the query must not be tried optimistically first. */
  readonly hasEffects: boolean;
  /** A stream's watermarks and steps with state, each after those that it reads. */
  readonly operators: readonly OperatorStep[];
  readonly staticTables: readonly StaticTable[];
  /** Changes with the text of the query. */
  readonly fingerprint: string;
  /** A paragraph for each step, from first to last. */
  readonly explanation: readonly string[];
}

export interface CompileSettings {
  readonly environment: Environment;
  readonly connection: Connection;
  /** The caller takes no more rows of the result than this. */
  readonly rowLimit?: number;
  /** A stream that is compiled without one can be described, but not run. */
  readonly outputMode?: OutputMode;
  /** The identity by which the checkpoint knows a source. */
  readonly identify?: (definition: SourceDefinition) => string;
  /** What the sink asks of the sources. */
  readonly target?: {
    readonly schema: () => Promise<Schema | undefined>;
    /** See `Sink.extraColumns`. */
    readonly extraColumns: readonly string[];
    readonly sourceOptions: (plan: ScanPlan) => RawOptions;
  };
}

export async function compile(plan: Plan, settings: CompileSettings): Promise<Program> {
  const compiler = new Compiler(plan.streaming, settings);
  const root = await withExtraColumns(plan, compiler, settings.target?.extraColumns ?? [], settings.environment.log);
  // By identity, so that rewriting the query does not renumber the sources of a checkpoint.
  const identityOf = (scan: Scan): string => `${scan.definition.identity}\0${scan.definition.description}`;
  const scans = compiler.scans.toSorted(
    (a, b) => Number(identityOf(a) > identityOf(b)) - Number(identityOf(a) < identityOf(b)),
  );
  return {
    root,
    labels: root.translation.schema.map((field) => field.name),
    scans,
    hasEffects: compiler.hasEffects,
    operators: stepsUnder(root).filter((step) => step instanceof OperatorStep),
    staticTables: stepsUnder(root).filter((step) => step instanceof StaticTable),
    fingerprint: compiler.text.digest("hex"),
    explanation: compiler.explanation.map((each) => (typeof each === "string" ? each : each())),
  };
}

/** Each after those that it reads. */
function stepsUnder(step: Step): Step[] {
  return [...new Set((step.inputs ?? []).flatMap(stepsUnder)), step];
}

/** Passes on the metadata columns that the sink routes by, and refuses to lose a column that marks deletes. */
async function withExtraColumns(
  plan: Plan,
  compiler: Compiler,
  extras: readonly string[],
  log: Logger,
): Promise<SqlStep> {
  const { step: root } = await compiler.sqlStep(plan, true);
  const isAmong = (names: readonly string[], { name }: Field): boolean =>
    names.some((each) => each.toLowerCase() === name.toLowerCase());
  const selected = root.schema.map((field) => field.name);
  const hidden = new Set<string>();
  for (const { schema, columns } of compiler.scans) {
    for (const field of schema.filter((each) => isAmong(extras, each) && !isAmong(selected, each))) {
      if (field.hidden) hidden.add(field.name);
      else if (!columns.has(field.name)) throw columnLeftOut(field.name);
      else if (compiler.hasEffects) log.warn(notPassedOn(field.name), { code: "COLUMN_LEFT_OUT" });
    }
  }
  if (hidden.size === 0) return root;
  const text = `SELECT *, ${[...hidden].map(formatName).join(", ")} FROM source`;
  const wider = compiler.sqlStep(
    { kind: "sql", text, streaming: plan.streaming, resolve: async () => plan },
    true,
    hidden,
  );
  return wider.then(
    ({ step }) => step,
    (error: unknown) => {
      throw error instanceof ConfigError ? columnLeftOut([...hidden].join(", ")) : error;
    },
  );
}

/** User code is given every column, so nothing tells whether it has dealt with this one. */
function notPassedOn(name: string): string {
  return `The query's result lacks the source's column ${name}, so a delete that your code does not handle is written as an upsert. To pass deletes on, return ${name} too.`;
}

function columnLeftOut(name: string): ConfigError {
  return new ConfigError("COLUMN_LEFT_OUT", {
    problem: `The query leaves out the source's column ${name}, which tells the sink where each row goes or that it is a delete.`,
    remedy: `Add ${name} to the SELECT list.`,
    option: "sql",
  });
}

interface Input extends TableFacts {
  readonly table: Table;
  readonly step: Step;
  /** Where to note the columns that a query reads. */
  readonly columns: Set<string>;
  readonly description: string;
  readonly scan?: Scan;
}

class Compiler {
  readonly scans: Scan[] = [];
  /** What a source is asked for is known only when every step has been bound. */
  readonly explanation: (string | (() => string))[] = [];
  hasEffects = false;
  readonly text = createHash("sha256");
  private hasWatermark = false;
  private planner: Planner | undefined;
  private readonly resolved = new Map<Plan, Promise<Query | Table>>();
  private readonly inputs = new Map<string, Input>();

  constructor(
    private readonly streaming: boolean,
    private readonly settings: CompileSettings,
  ) {}

  /** `isResult` is false beneath user code. `hidden` names result columns that are metadata for the sink. */
  async sqlStep(
    plan: Plan,
    isResult: boolean,
    hidden?: ReadonlySet<string>,
  ): Promise<{ step: SqlStep; carried?: Carried }> {
    const { environment, connection } = this.settings;
    const resolved = await this.resolve(plan);
    const query: Query =
      resolved.kind === "query"
        ? resolved
        : { kind: "query", text: "SELECT * FROM source", resolve: async () => resolved };
    const whole = await translate(query, environment.dialect, connection);
    const planned = plan.streaming ? await this.planState(query, whole, isResult) : undefined;
    const translation = planned?.translation ?? whole;
    const schema = translation.schema.map((field) => (hidden?.has(field.name) ? { ...field, hidden: true } : field));
    return { step: this.bind({ ...translation, schema }, planned !== undefined, isResult), carried: planned?.carried };
  }

  /** Undefined for a stream that plainly needs no state, which then starts without loading the planner. */
  private async planState(query: Query, whole: Translation, isResult: boolean): Promise<Planned | undefined> {
    const { environment, connection, outputMode } = this.settings;
    // A join of two streams is piecewise over each of them alone.
    const streams = [...whole.tables.keys()].filter((name) => this.inputs.get(name)?.table.streaming);
    const isRowWise = streams.length === 1 && this.isPiecewise(whole);
    const isPlain = isRowWise && !this.hasWatermark && this.planner === undefined && outputMode !== "complete";
    if (outputMode === undefined || isPlain) return undefined;
    const { Planner } = await import("../../state/planning/planner.js");
    this.planner ??= new Planner(outputMode, (name) => this.inputs.get(name) ?? { identity: name });
    return this.planner.plan(await analyse(query, environment.dialect, connection), isResult);
  }

  private isPiecewise({ tables }: Translation): boolean {
    return [...tables].every(([name, use]) => use.piecewise || !this.inputs.get(name)?.table.traced);
  }

  /** What the planner has cut runs on each record alone, or else on the rows of an operator that says otherwise. */
  private bind(translation: Translation, isCut: boolean, isResult = false): SqlStep {
    const steps = new Map<string, Step>();
    for (const name of translation.tables.keys()) {
      const operator = this.planner?.operators.get(name);
      if (operator === undefined) continue;
      steps.set(
        name,
        new OperatorStep(
          operator,
          operator.inputs.map((input) => this.bind(input, true)),
        ),
      );
      this.explanation.push(`${name}: ${operator.description}`);
    }
    for (const [name, { step, columns, description, scan }] of this.inputs) {
      const use = translation.tables.get(name);
      if (use === undefined) continue;
      steps.set(name, step);
      const lines = [`${name}: ${description}`, `columns: ${[...use.columns].join(", ")}`];
      this.explanation.push(() => [...lines, ...(scan?.definition.explain?.(scan) ?? [])].join("\n  "));
      const rowLimit = isResult ? this.settings.rowLimit : undefined;
      scan?.needs.push(...use.needs.map((need) => (need.limit === Infinity ? { ...need, limit: rowLimit } : need)));
      for (const column of use.columns) columns.add(column);
    }
    this.explanation.push(`DuckDB runs: ${translation.sql}`);
    return new SqlStep(translation, steps, isCut || this.isPiecewise(translation));
  }

  private resolve(plan: Plan): Promise<Query | Table> {
    const result = this.resolved.get(plan) ?? this.convert(plan);
    this.resolved.set(plan, result);
    return result;
  }

  private async convert(plan: Plan): Promise<Query | Table> {
    if (plan.kind === "sql") {
      this.hasWatermark ||= plan.edit?.kind === "watermark";
      this.text.update(
        JSON.stringify([plan.text, plan.edit, plan.parameters, this.settings.environment.dialect.timeZone]),
      );
      return { ...plan, kind: "query", resolve: async (name) => this.resolve(await plan.resolve(name)) };
    }
    const traced = plan.streaming || !this.streaming;
    const input = await (plan.kind === "scan" ? this.scan(plan, traced) : this.userCode(plan, traced));
    const name = `__input_${this.inputs.size}`;
    const table: Table = { kind: "table", name, schema: input.step.schema, streaming: plan.streaming, traced };
    this.inputs.set(name, { ...input, table });
    return table;
  }

  private async scan(plan: ScanPlan, feedsBatches: boolean): Promise<Omit<Input, "table">> {
    const { options, refreshMs } = plan.streaming
      ? { ...plan, refreshMs: undefined }
      : takeRefreshInterval(plan.options);
    if (feedsBatches && refreshMs !== undefined) {
      this.settings.environment.log.info(
        "refreshInterval has no effect here: only a stream's join reads a table again.",
      );
    }
    const scan = new Scan(await this.define({ ...plan, options }));
    if (feedsBatches) this.scans.push(scan);
    const step = feedsBatches ? scan : new StaticTable(scan, this.settings.environment, refreshMs);
    const { description, identity } = scan.definition;
    // A static table may move, as no offset or state depends on where it is.
    return { step, scan, columns: scan.columns, description, identity: feedsBatches ? identity : "static" };
  }

  private async userCode(plan: FunctionPlan, feedsBatches: boolean): Promise<Omit<Input, "table">> {
    this.hasEffects = true;
    const zone = checkTimeZone(this.settings.environment.dialect.timeZone);
    const { step: input, carried } = await this.sqlStep(plan.input, false);
    return {
      step: new FunctionStep(plan, input, zone, feedsBatches),
      columns: new Set(),
      description: `${plan.operation} over the rows of the step above`,
      identity: "user code",
      // Nothing says that a time which user code has made follows the watermark.
      carried: carried && (plan.operation === "filter" ? carried : { ...carried, delays: [] }),
    };
  }

  private async define(plan: ScanPlan): Promise<SourceDefinition> {
    const { environment, connection } = this.settings;
    const target = plan.streaming === this.streaming ? this.settings.target : undefined;
    const provide = plan.provider ?? (await sourceProvider(plan.format));
    const definition = await provide({
      format: plan.format.toLowerCase(),
      path: plan.path,
      options: { ...target?.sourceOptions(plan), ...plan.options },
      schema: plan.schema,
      targetSchema: async () => target?.schema(),
      streaming: plan.streaming,
      baseDirectory: plan.baseDirectory,
      timeZone: environment.dialect.timeZone,
      caseSensitive: environment.caseSensitive,
      connection,
      log: environment.log,
    });
    return { ...definition, identity: this.settings.identify?.(definition) ?? definition.identity };
  }
}
