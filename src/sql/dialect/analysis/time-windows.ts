import { scripted } from "../../scripted.js";
import type { DataType } from "../../types.js";
import { cast } from "../cast.js";
import { intervalKind, isDatetime } from "../coercion.js";
import { lastInstant } from "../core-functions.js";
import { type Expr, TIMESTAMP } from "../expression.js";
import { constantAmount, DAY_TIME, intervalFrom, intervalLiteral, readUnits } from "../intervals.js";
import { binary } from "../operators/binary.js";
import type { Attribute, Computed, Plan, WindowMicros } from "../plan.js";
import { refuse } from "../refusal.js";
import type { Node, NodeOf } from "../syntax/tree.js";
import { checkedCall, findFunction } from "./calls.js";
import { argument, compile } from "./expressions.js";
import { fingerprint } from "./labels.js";
import { at, columnNode, type StagedScope } from "./scope.js";

const MAX_WINDOWS_PER_ROW = 100_000n;

const gapMicros = scripted("session_gap", (text) => (readUnits(text) === undefined ? undefined : durationMicros(text)));

/** The one `window(…)` or `session_window(…)` of a SELECT, as a column that is made beneath its grouping. */
export class TimeWindow {
  attribute: Attribute | undefined;
  private print: string | undefined;
  private session: { readonly time: Expr; readonly end: Expr } | undefined;

  constructor(private readonly scope: StagedScope) {}

  /** The node with that column in the place of each such call. */
  replace(node: Node): Node {
    if (node.kind === "call" && (node.name === "window" || node.name === "session_window")) {
      return columnNode(
        at(this.scope, node, () => this.attributeFor(node)),
        node.at,
      );
    }
    return node.args.length === 0 ? node : { ...node, args: node.args.map((arg) => this.replace(arg)) };
  }

  /** Sessions are found last, as they depend on the other keys. */
  withSessions(input: Plan, keys: readonly Computed[]): Plan {
    if (this.session === undefined || this.attribute === undefined) return input;
    const { column } = this.attribute;
    const others = keys
      .map(({ expr }) => expr)
      .filter(({ shape }) => shape?.kind !== "column" || shape.id !== column.id);
    if (others.length === keys.length) refuse("session_window must be a key of GROUP BY.", "Group by it.");
    return { kind: "sessionWindow", input, column, keys: others, ...this.session };
  }

  private attributeFor(node: NodeOf<"call">): Attribute {
    const { scope } = this;
    const { analysis, stage } = scope;
    const print = fingerprint(node, scope);
    if (this.attribute !== undefined) {
      if (print === this.print) return this.attribute;
      refuse("One SELECT can have only one time window.", "Compute the other in an outer query.");
    }
    const call = checkedCall(findFunction(node.name, analysis.builtIns), node.name, node.args.length, analysis);
    const written = compile(argument(node, 0), scope);
    const time = written.type.kind === "struct" ? lastInstant(call, written) : eventTime(written, analysis.timeZone);
    const lengths = node.args.slice(1).map((arg) => compile(arg, scope));
    const type: DataType = { kind: "struct", fields: ["start", "end"].map((name) => ({ name, type: time.type })) };
    const column = analysis.column(type);
    if (node.name === "window")
      stage.plan = { kind: "timeWindow", input: stage.plan, column, time, micros: windowMicros(lengths) };
    else this.session = { time, end: binary("+", time, gapOf(lengths[0] ?? time), analysis.timeZone) };
    this.print = print;
    this.attribute = { name: node.name, column, qualifiers: [], hidden: "metadata" };
    return this.attribute;
  }
}

function eventTime(value: Expr, timeZone: string): Expr {
  const { type } = value;
  if (!isDatetime(type) && type.kind !== "string")
    refuse("A window needs a timestamp.", "Convert the number with timestamp_seconds.");
  return type.kind === "timestamp_ntz" ? value : cast(value, TIMESTAMP, timeZone);
}

/** A length of time that is given as text, such as `10 minutes`. */
function durationMicros(text: string): bigint {
  const units = readUnits(text);
  if (units === undefined) refuse(`"${text}" is no length of time.`, 'Write it like "10 minutes".');
  if (units.months !== 0) refuse(`"${text}" has months or years, whose lengths differ.`, "Give it in days or weeks.");
  return units.micros;
}

function constantMicros(length: Expr): bigint {
  if (typeof length.value === "string") return durationMicros(length.value);
  if (typeof length.value === "bigint" || length.type.kind === "int") return BigInt(String(length.value ?? 0));
  const amount = intervalKind(length.type) === "dayTime" ? constantAmount(length) : undefined;
  return amount ?? refuse("The lengths of a window must be constants.", "Write it like window(time, '10 minutes').");
}

function windowMicros(lengths: readonly Expr[]): WindowMicros {
  const [duration = 0n, slide = duration, offset = 0n] = lengths.map(constantMicros);
  if (slide <= 0n || slide > duration)
    refuse("A window's slide must be above zero, and at most its duration.", "Change the lengths.");
  if (offset >= slide || -offset >= slide)
    refuse("A window's offset must be less than its slide.", "Shorten the offset.");
  if (duration / slide > MAX_WINDOWS_PER_ROW)
    refuse(`Each row would be in over ${MAX_WINDOWS_PER_ROW} windows.`, "Lengthen the slide.");
  return { duration, slide, offset };
}

function gapOf(gap: Expr): Expr {
  if (intervalKind(gap.type) === "dayTime") return gap;
  if (gap.type.kind !== "string")
    refuse("The gap of a session must be text or an interval.", "Write it like '5 minutes'.");
  if (typeof gap.value === "string") return intervalLiteral(durationMicros(gap.value), DAY_TIME);
  return intervalFrom(gapMicros(gap.sql), DAY_TIME);
}
