import { dirname, parse, resolve } from "node:path";
import type { SessionContext } from "../../api/context.js";
import { monitorOf, parseSettings, SessionOptions, type SessionSettings } from "../../api/settings.js";
import { ConfigError } from "../../common/errors.js";
import { parseOptions, type RawOptions, reportNoEffect } from "../../common/options.js";
import { parseDeadLetterOptions } from "../../engine/dead-letter-options.js";
import type { Plan, ScanPlan } from "../../engine/plan.js";
import { checkpointUnder, parseOutputMode, type QuerySpec, type SinkSpec } from "../../engine/query-spec.js";
import { parseTrigger } from "../../engine/trigger.js";
import { MonitorOptions, refuseUnguarded } from "../../monitor/options.js";
import { readText } from "../read-text.js";
import { parseEntries } from "./document.js";
import { Section } from "./section.js";
import { SOURCE_KEYS, scanOf, sourcePlan } from "./source.js";
import { namedPlans } from "./tables.js";

export interface Pipeline {
  readonly name: string;
  /** Loads the pipeline's own code, if it has any, and gives the query to run. */
  specIn(context: SessionContext): Promise<QuerySpec>;
  /** The sink, the source and the checkpoint, as the file states them. */
  readonly outline: { readonly sink: SinkSpec; readonly scan: ScanPlan; readonly checkpointLocation: string };
  /** Its checkpoint is thrown away. */
  readonly isTrial?: boolean;
  readonly settings: SessionSettings;
  /** A line for each setting that has no effect. */
  readonly notices: readonly string[];
  /** Gives a configuration error that arose while running the file and line that caused it. */
  locate(error: unknown): unknown;
}

export const KEYS = [
  "name",
  "checkpointLocation",
  "trigger",
  "source",
  "streams",
  "tables",
  "transform",
  "sql",
  "outputMode",
  "sink",
  "deadLetters",
  "monitor",
  "conf",
];
const MAX_FILE_BYTES = 1024 ** 2;

/** `conf` comes from the command line, and wins over the file's. */
export async function loadPipeline(file: string, conf: RawOptions = {}): Promise<Pipeline> {
  const text = await readText(file, "pipeline file", MAX_FILE_BYTES);
  const root = new Section(file, "", parseEntries(text, file, process.env), KEYS);
  const baseDirectory = dirname(resolve(file));
  const [source, sink] = [root.section("source", SOURCE_KEYS), root.section("sink", ["format", "options"])];
  const [trigger, deadLetters, ownConf] = [root.section("trigger"), root.section("deadLetters"), root.section("conf")];

  const monitor = root.section("monitor");
  const given = { ...ownConf.options(), ...asSettings(monitor), ...conf };
  const settings = ownConf.locating(() => parseSettings(given));
  monitor.locating(() => refuseUnguarded(monitorOf(settings)));
  const notices: string[] = [];
  reportNoEffect(SessionOptions, ownConf.options(), (line) => notices.push(line));
  const name = root.text("name") ?? parse(file).name;
  const location = root.text("checkpointLocation");
  const checkpoints = resolve(baseDirectory, settings["spark.sql.streaming.checkpointLocation"]);
  const spec = {
    name,
    sink: {
      format: sink.requiredText("format", "starrocks"),
      options: sink.section("options").options(),
      baseDirectory,
    },
    outputMode: root.locating(() => parseOutputMode(root.text("outputMode") ?? "append")),
    trigger: trigger.locating(() => parseTrigger(trigger.options())),
    checkpointLocation: location === undefined ? checkpointUnder(checkpoints, name) : resolve(baseDirectory, location),
    deadLetters: deadLetters.locating(() => parseDeadLetterOptions(deadLetters.options())),
  };
  const [rows, transform, sql] = [sourcePlan(source, baseDirectory), root.text("transform"), root.text("sql")];
  const others = namedPlans(root, baseDirectory);
  const specIn = async (context: SessionContext): Promise<QuerySpec> => {
    if (transform === undefined) return { ...spec, plan: withSql(sql, rows, others) };
    const { transformed } = await import("./transform.js");
    return { ...spec, plan: withSql(sql, await transformed(rows, resolve(baseDirectory, transform), context), others) };
  };
  const outline = { sink: spec.sink, scan: scanOf(source, baseDirectory), checkpointLocation: spec.checkpointLocation };
  return { name, specIn, outline, settings, notices, locate: (error) => locate(error, root) };
}

/** The keys of `monitor` are short for the session's `millrace.monitor.*`. */
function asSettings(monitor: Section): RawOptions {
  monitor.locating(() => parseOptions(MonitorOptions, monitor.options(), "the monitor"));
  return Object.fromEntries(
    Object.entries(monitor.options()).map(([key, value]) => [`millrace.monitor.${key}`, value]),
  );
}

function withSql(text: string | undefined, source: Plan, others: ReadonlyMap<string, Plan>): Plan {
  if (text === undefined) return source;
  const resolve = async (name: readonly string[]): Promise<Plan> => {
    const dotted = name.join(".").toLowerCase();
    const plan = dotted === "source" ? source : others.get(dotted);
    if (plan !== undefined) return plan;
    throw new ConfigError("UNKNOWN_TABLE", {
      problem: `There is no table "${name.join(".")}".`,
      remedy: "A pipeline's rows are in the table `source`. Name others under `tables` or `streams`.",
      option: "sql",
    });
  };
  return { kind: "sql", text, streaming: true, resolve };
}

function locate(error: unknown, root: Section): unknown {
  if (!(error instanceof ConfigError)) return error;
  const option = error.option ?? (error.code.includes("SQL") ? "sql" : "");
  const [role, key] = /^(source|sink)\.(format)$/.exec(option)?.slice(1) ?? [];
  if (role !== undefined && key !== undefined) return root.at(error, root.section(role).lineOf(key));

  // Some names are options of both sides. The problem says whose it is.
  const sides = /\b(sink|StarRocks|Doris)\b/.test(error.problem) ? ["sink", "source"] : ["source", "sink"];
  const places = [...sides.map((side) => root.section(side).section("options")), root.section("source"), root];
  const line = places.map((place) => place.lineOf(option)).find((found) => found !== undefined);
  return root.at(error, line ?? (error.code === "MISSING_OPTION" ? root.lineOf(sides[0] ?? "") : undefined));
}
