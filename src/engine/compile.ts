import { ConfigError } from "../common/errors.js";
import type { RawOptions } from "../common/options.js";
import type { SourceDefinition } from "../sources/source.js";
import type { Connection } from "../sql/database.js";
import { formatName } from "../sql/ddl.js";
import type { Query, Table } from "../sql/dialect/query.js";
import { translate } from "../sql/dialect/translate.js";
import { checkTimeZone } from "../sql/time-zone.js";
import type { Field, Schema } from "../sql/types.js";
import { sourceProvider } from "./connectors.js";
import type { Environment } from "./environment.js";
import { FunctionStep } from "./function-step.js";
import type { FunctionPlan, Plan, ScanPlan } from "./plan.js";
import { StaticTable } from "./static-table.js";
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
  /** A paragraph for each step, from first to last. */
  readonly explanation: readonly string[];
}

export interface CompileSettings {
  readonly environment: Environment;
  readonly connection: Connection;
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
  const root = await withExtraColumns(plan, compiler, settings.target?.extraColumns ?? []);
  // By identity, so that rewriting the query does not renumber the sources of a checkpoint.
  const identityOf = (scan: Scan): string => scan.definition.identity;
  const scans = compiler.scans.toSorted(
    (a, b) => Number(identityOf(a) > identityOf(b)) - Number(identityOf(a) < identityOf(b)),
  );
  return {
    root,
    labels: root.translation.schema.map((field) => field.name),
    scans,
    hasEffects: compiler.hasEffects,
    explanation: compiler.explanation,
  };
}

/** Passes on the metadata columns that the sink routes by, and refuses to lose a column that marks deletes. */
async function withExtraColumns(plan: Plan, compiler: Compiler, extras: readonly string[]): Promise<SqlStep> {
  const root = await compiler.sqlStep(plan);
  const isAmong = (names: readonly string[], { name }: Field): boolean =>
    names.some((each) => each.toLowerCase() === name.toLowerCase());
  const selected = root.schema.map((field) => field.name);
  const hidden = new Set<string>();
  for (const { schema, columns } of compiler.scans) {
    for (const field of schema.filter((each) => isAmong(extras, each) && !isAmong(selected, each))) {
      if (field.hidden) hidden.add(field.name);
      else if (!columns.has(field.name)) throw columnLeftOut(field.name);
    }
  }
  if (hidden.size === 0) return root;
  const text = `SELECT *, ${[...hidden].map(formatName).join(", ")} FROM source`;
  const wider = compiler.sqlStep({ kind: "sql", text, streaming: plan.streaming, resolve: async () => plan }, hidden);
  return wider.catch((error: unknown) => {
    throw error instanceof ConfigError ? columnLeftOut([...hidden].join(", ")) : error;
  });
}

function columnLeftOut(name: string): ConfigError {
  return new ConfigError("COLUMN_LEFT_OUT", {
    problem: `The query leaves out the source's column ${name}, which tells the sink where each row goes or that it is a delete.`,
    remedy: `Add ${name} to the SELECT list.`,
    option: "sql",
  });
}

interface Input {
  readonly table: Table;
  readonly step: Step;
  /** Where to note the columns that a query reads. */
  readonly columns: Set<string>;
  readonly description: string;
}

class Compiler {
  readonly scans: Scan[] = [];
  readonly explanation: string[] = [];
  hasEffects = false;
  private readonly resolved = new Map<Plan, Promise<Query | Table>>();
  private readonly inputs = new Map<string, Input>();

  constructor(
    private readonly streaming: boolean,
    private readonly settings: CompileSettings,
  ) {}

  /** `hidden` names result columns that are metadata for the sink. */
  async sqlStep(plan: Plan, hidden?: ReadonlySet<string>): Promise<SqlStep> {
    const { environment, connection } = this.settings;
    const resolved = await this.resolve(plan);
    const query: Query =
      resolved.kind === "query"
        ? resolved
        : { kind: "query", text: "SELECT * FROM source", resolve: async () => resolved };
    const translation = await translate(query, environment.dialect, connection);

    const steps = new Map<string, Step>();
    let piecewise = true;
    for (const [name, { table, step, columns, description }] of this.inputs) {
      const use = translation.tables.get(name);
      if (use === undefined) continue;
      steps.set(name, step);
      this.explanation.push(`${name}: ${description}\n  columns: ${[...use.columns].join(", ")}`);
      for (const column of use.columns) columns.add(column);
      if (table.traced && !use.piecewise) piecewise = false;
    }
    if (this.streaming && !piecewise) throw needsState();
    this.explanation.push(`DuckDB runs: ${translation.sql}`);
    const schema = translation.schema.map((field) => (hidden?.has(field.name) ? { ...field, hidden: true } : field));
    return new SqlStep({ ...translation, schema }, steps, piecewise);
  }

  private resolve(plan: Plan): Promise<Query | Table> {
    const result = this.resolved.get(plan) ?? this.convert(plan);
    this.resolved.set(plan, result);
    return result;
  }

  private async convert(plan: Plan): Promise<Query | Table> {
    if (plan.kind === "sql") {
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
    const scan = new Scan(await this.define(plan));
    if (feedsBatches) this.scans.push(scan);
    const step = feedsBatches ? scan : new StaticTable(scan, this.settings.environment);
    return { step, columns: scan.columns, description: scan.definition.description };
  }

  private async userCode(plan: FunctionPlan, feedsBatches: boolean): Promise<Omit<Input, "table">> {
    this.hasEffects = true;
    const zone = checkTimeZone(this.settings.environment.dialect.timeZone);
    const step = new FunctionStep(plan, await this.sqlStep(plan.input), zone, feedsBatches);
    return { step, columns: new Set(), description: `${plan.operation} over the rows of the step above` };
  }

  private async define(plan: ScanPlan): Promise<SourceDefinition> {
    const { environment, connection } = this.settings;
    const target = plan.streaming === this.streaming ? this.settings.target : undefined;
    const provide = plan.provider ?? (await sourceProvider(plan.format));
    return provide({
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
  }
}

function needsState(): ConfigError {
  return new ConfigError("STREAM_NEEDS_STATE", {
    problem: "This query aggregates, sorts, limits or deduplicates a stream, which needs state across batches.",
    remedy: "Load the rows as they are, and aggregate in the warehouse.",
    option: "sql",
  });
}
