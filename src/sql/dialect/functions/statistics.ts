import { once } from "../../once.js";
import { scripted } from "../../scripted.js";
import { isDatetime, isNumeric } from "../coercion.js";
import type { AggregateCall, AggregateFunction, FunctionDefinition } from "../definition.js";
import { arrayType, BIGINT, DOUBLE, type Expr, nullOf, retyped, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { average, fromValues, listOf } from "./aggregates.js";
import { aggregate, constantFlag, constantInteger, fail, unlessNull, withinLimit } from "./define.js";
import { writeDouble } from "./digits.js";
import { type JointMoments, type MomentKind, type Moments, OF_ONE, OF_TWO } from "./moments.js";

/** Beyond this, DuckDB's own formula takes over, whose last digit may differ. */
const MAX_SCRIPTED_VALUES = 100_000;
const HALF: Expr = { sql: "0.5e0", type: DOUBLE, value: 0.5 };

/** `formula` is given the moments of the arguments, or with `swapped` of the second and the first. */
function statistic<M>(
  names: string,
  signature: string,
  kind: MomentKind<M>,
  formula: (moments: M) => number | null,
  swapped = false,
): AggregateFunction {
  const calculate = scripted(names, (text) => {
    const result = formula(kind.read(text));
    return result === null ? null : writeDouble(result);
  });
  return aggregate(names, signature, (call, ...args) => {
    const numbers = args.map((arg) => call.coerce(arg, DOUBLE).sql);
    const [name = ""] = names.split(" ");
    const [first = "", second] = swapped ? numbers.toReversed() : numbers;
    const item = second === undefined ? first : unlessNull([first, second], `[${first}, ${second}]`);
    // DuckDB defines the higher moments otherwise, and gives NaN where Spark gives NULL.
    const native = /skew|kurt/.test(name)
      ? undefined
      : (): string => `nullif(${call.aggregate(name, numbers)}, CAST('nan' AS DOUBLE))`;
    const ofList = (list: string): string => {
      const exact = `CAST(${calculate(kind.textOf(list))} AS DOUBLE)`;
      if (second !== undefined || native === undefined) return exact;
      return `CASE WHEN len(${list}) > ${MAX_SCRIPTED_VALUES} THEN list_aggr(${list}, '${name}') ELSE ${exact} END`;
    };
    return retyped(fromValues(call, item, ofList, native, kind.summarise), DOUBLE);
  });
}

function ofOne(names: string, formula: (moments: Moments) => number | null): AggregateFunction {
  return statistic(names, "x", OF_ONE, formula);
}

function ofTwo(name: string, formula: (moments: JointMoments) => number | null): AggregateFunction {
  return statistic(name, name.startsWith("regr") ? "y, x" : "x, y", OF_TWO, formula);
}

/** `formula` gets the moments of (x, y), and those of x alone. */
function ofLine(name: string, formula: (joint: JointMoments, x: Moments) => number | null): AggregateFunction {
  return statistic(name, "y, x", OF_TWO, (joint) => formula(joint, joint.a), true);
}

function wherePaired(name: string, build: (call: AggregateCall, y: Expr, x: Expr) => Expr): AggregateFunction {
  return aggregate(name, "y, x", (call, ...args) => {
    const numbers = args.map((arg) => (isNumeric(arg.type) ? arg : call.coerce(arg, DOUBLE)));
    const both = numbers.map(({ sql }) => `${sql} IS NOT NULL`).join(" AND ");
    const [y, x] = numbers.map(({ sql, type }) => typed(`CASE WHEN ${both} THEN ${sql} END`, type));
    return build(call, y ?? nullOf(DOUBLE), x ?? nullOf(DOUBLE));
  });
}

interface Percentile {
  readonly value: Expr;
  /** A constant from 0 to 1, or an array of them. */
  readonly fractions: Expr;
  /** Between two values, lie between them; otherwise take the next. */
  readonly interpolates: boolean;
  readonly descending?: boolean;
  /** How many times each row counts. */
  readonly frequency?: Expr;
}

function percentile(call: AggregateCall, { value, fractions, interpolates, descending, frequency }: Percentile): Expr {
  const many = Array.isArray(fractions.value);
  const numbers = [fractions.value].flat().map((each) => (each === null ? Number.NaN : Number(each)));
  if (numbers.length === 0 || !numbers.every((number) => number >= 0 && number <= 1)) {
    refuse(`${call.name} takes constant fractions from 0 to 1.`, "Write 0.5 for the median.");
  }
  const each = (pick: (fraction: string) => string): string => {
    const picked = numbers.map((number) => pick(`CAST('${number}' AS DOUBLE)`)).join(", ");
    return many ? `[${picked}]` : picked;
  };
  const exact = (list: string): string =>
    once(`list_sort(${list}, '${descending ? "DESC" : "ASC"}')`, (sorted) => {
      return `CASE WHEN len(${sorted}) > 0 THEN ${each((fraction) => (interpolates ? between : atRank)(sorted, fraction))} END`;
    });
  const native = (): string =>
    call.aggregate(interpolates ? "quantile_cont" : "quantile_disc", [value.sql, each(String)]);
  const sql = frequency
    ? exact(repeated(call, value, frequency))
    : fromValues(call, value.sql, exact, descending ? undefined : native);
  return retyped(sql, many ? arrayType(value.type) : value.type);
}

function between(sorted: string, fraction: string): string {
  const position = `((len(${sorted}) - 1) * ${fraction})`;
  const [below, above] = ["floor", "ceil"].map((way) => `${sorted}[CAST(${way}(${position}) AS BIGINT) + 1]`);
  return `if(${below} = ${above}, ${below}, (ceil(${position}) - ${position}) * ${below} + (${position} - floor(${position})) * ${above})`;
}

function atRank(sorted: string, fraction: string): string {
  return `${sorted}[greatest(CAST(ceil(len(${sorted}) * ${fraction}) AS BIGINT), 1)]`;
}

function repeated(call: AggregateCall, { sql }: Expr, frequency: Expr): string {
  const times = call.coerce(frequency, BIGINT).sql;
  const copies = `if(${times} < 0, ${fail("A frequency of percentile is negative.")}, repeat([${sql}], ${times}))`;
  return `flatten(${listOf(call, unlessNull([sql], withinLimit(times, copies)))})`;
}

function approximatePercentile(call: AggregateCall, input: Expr, fractions: Expr, accuracy?: Expr): Expr {
  if (accuracy !== undefined && (constantInteger(call, accuracy, "accuracy") ?? 0) < 100) {
    refuse(
      `${call.name} gives the exact value, which Spark at so low an accuracy does not.`,
      "Leave out the accuracy.",
    );
  }
  const isOrdered = isNumeric(input.type) || isDatetime(input.type) || input.type.kind === "interval";
  return percentile(call, { value: isOrdered ? input : call.coerce(input, DOUBLE), fractions, interpolates: false });
}

export const STATISTICS: readonly FunctionDefinition[] = [
  ofOne("var_pop", ({ n, m2 }) => m2 / n),
  ofOne("var_samp variance", ({ n, m2 }) => (n === 1 ? null : m2 / (n - 1))),
  ofOne("stddev_pop", ({ n, m2 }) => Math.sqrt(m2 / n)),
  ofOne("stddev_samp stddev std", ({ n, m2 }) => (n === 1 ? null : Math.sqrt(m2 / (n - 1)))),
  ofOne("skewness", ({ n, m2, m3 }) => (m2 === 0 ? null : (Math.sqrt(n) * m3) / Math.sqrt(m2 * m2 * m2))),
  ofOne("kurtosis", ({ n, m2, m4 }) => (m2 === 0 ? null : (n * m4) / (m2 * m2) - 3)),
  ofTwo("covar_pop", ({ n, ab }) => ab / n),
  ofTwo("covar_samp", ({ n, ab }) => (n === 1 ? null : ab / (n - 1))),
  ofTwo("corr", ({ aa, bb, ab }) => (aa * bb === 0 ? null : ab / Math.sqrt(aa * bb))),
  ofTwo("regr_r2", ({ aa, bb, ab }) => (bb === 0 ? null : aa === 0 ? 1 : (ab / Math.sqrt(aa * bb)) ** 2)),
  ofTwo("regr_sxy", ({ ab }) => ab),
  ofTwo("regr_sxx", ({ b }) => b.m2),
  ofLine("regr_syy", ({ b }) => b.m2),
  ofLine("regr_slope", ({ ab }, x) => (x.m2 === 0 ? null : ab / x.m2)),
  ofLine("regr_intercept", ({ ab, meanA, meanB }, x) => (x.m2 === 0 ? null : meanB - (ab / x.m2) * meanA)),
  wherePaired("regr_count", (call, y) => typed(call.aggregate("count", [y.sql]), BIGINT)),
  wherePaired("regr_avgx", (call, _, x) => average(call, x)),
  wherePaired("regr_avgy", (call, y) => average(call, y)),
  aggregate("median", "x", (call, x) =>
    percentile(call, { value: call.coerce(x, DOUBLE), fractions: HALF, interpolates: true }),
  ),
  aggregate("percentile", "x, fractions[, frequency]", (call, x, fractions, frequency?: Expr) =>
    percentile(call, { value: call.coerce(x, DOUBLE), fractions, interpolates: true, frequency }),
  ),
  ...["percentile_cont", "percentile_disc"].map((name) =>
    aggregate(name, "x, fraction[, descending]", (call, x, fractions, order?: Expr) => {
      const descending = constantFlag(call, order, "order", false);
      return percentile(call, {
        value: call.coerce(x, DOUBLE),
        fractions,
        interpolates: name.endsWith("cont"),
        descending,
      });
    }),
  ),
  aggregate("percentile_approx approx_percentile", "x, fractions[, accuracy]", approximatePercentile),
  aggregate("mode", "value", (call, value) =>
    retyped(
      fromValues(
        call,
        value.sql,
        (list) => `list_mode(${list})`,
        () => call.aggregate("mode", [value.sql]),
      ),
      value.type,
    ),
  ),
];
