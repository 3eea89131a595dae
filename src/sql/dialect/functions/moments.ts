import { scripted } from "../../scripted.js";
import { readDouble, writeDouble } from "./digits.js";

/** Sums of powers of the distances from the mean. They are updated and merged as in Spark, down to the last digit. */
export interface Moments {
  readonly n: number;
  readonly mean: number;
  readonly m2: number;
  readonly m3: number;
  readonly m4: number;
}

export interface JointMoments {
  readonly n: number;
  readonly meanA: number;
  readonly meanB: number;
  readonly aa: number;
  readonly bb: number;
  readonly ab: number;
  /** Each variable by itself, whose `m2` rounds otherwise than `aa` and `bb`. */
  readonly a: Moments;
  readonly b: Moments;
}

/**
 * Moments are computed from a list of values, or of pairs. A stream keeps a summary in its place: a NULL, which no
 * value is, and then the moments. A list of several summaries stands for all of their values.
 */
export interface MomentKind<M> {
  /** SQL for a list as the text that `read` takes. */
  textOf(list: string): string;
  read(text: string): M;
  /** SQL for the summary of a list, in the list's type. */
  summarise(list: string): string;
}

interface Rules<M> {
  readonly name: string;
  readonly isOfPairs: boolean;
  ofValues(values: readonly number[]): M;
  merge(left: M, right: M): M;
  toNumbers(moments: M): number[];
  fromNumbers(numbers: readonly number[]): M;
}

const MARK = "s";

function kindOf<M>({ name, isOfPairs, ofValues, merge, toNumbers, fromNumbers }: Rules<M>): MomentKind<M> {
  const numbersOf = (text: string): number[] => text.trim().split(" ").map(readDouble);
  const read = (text: string): M =>
    text.startsWith(MARK)
      ? text.split(MARK).slice(1).map(numbersOf).map(fromNumbers).reduce(merge)
      : ofValues(numbersOf(text));
  const summary = scripted(name, (text) => `[NULL, ${toNumbers(read(text)).map(writeDouble).join(", ")}]`);
  const textOf = (list: string): string => {
    const texts = `CAST(${isOfPairs ? `flatten(${list})` : list} AS VARCHAR[])`;
    return `list_aggr(list_transform(${texts}, lambda __text: coalesce(__text, '${MARK}')), 'string_agg', ' ')`;
  };
  const summarise = (list: string): string => {
    const text = summary(textOf(list));
    return isOfPairs ? `CAST('[' || ${text} || ']' AS DOUBLE[][])` : `CAST(${text} AS DOUBLE[])`;
  };
  return { textOf, read, summarise };
}

function momentsOf(values: readonly number[]): Moments {
  let n = 0;
  let mean = 0;
  let m2 = 0;
  let m3 = 0;
  let m4 = 0;
  for (const value of values) {
    const delta = value - mean;
    const share = delta / ++n;
    mean += share;
    m2 += delta * (delta - share);
    m3 = m3 - 3 * share * m2 + delta * (delta * delta - share * share);
    m4 = m4 - 4 * share * m3 - 6 * (share * share) * m2 + delta * (delta * (delta * delta) - share * (share * share));
  }
  return { n, mean, m2, m3, m4 };
}

function mergeMoments(left: Moments, right: Moments): Moments {
  const [p, q] = [left.n, right.n];
  const delta = right.mean - left.mean;
  const share = delta / (p + q);
  return {
    n: p + q,
    mean: left.mean + share * q,
    m2: left.m2 + right.m2 + delta * share * p * q,
    m3: left.m3 + right.m3 + share * share * delta * p * q * (p - q) + 3 * share * (p * right.m2 - q * left.m2),
    m4:
      left.m4 +
      right.m4 +
      share * share * share * delta * p * q * (p * p - p * q + q * q) +
      6 * share * share * (p * p * right.m2 + q * q * left.m2) +
      4 * share * (p * right.m3 - q * left.m3),
  };
}

function jointMomentsOf(values: readonly number[]): JointMoments {
  let n = 0;
  let meanA = 0;
  let meanB = 0;
  let aa = 0;
  let bb = 0;
  let ab = 0;
  for (let at = 0; at < values.length; at += 2) {
    const [a = 0, b = 0] = values.slice(at, at + 2);
    const [da, db] = [a - meanA, b - meanB];
    meanA += da / ++n;
    meanB += db / n;
    ab += da * (b - meanB);
    aa += da * (a - meanA);
    bb += db * (b - meanB);
  }
  const alone = (place: number): Moments => momentsOf(values.filter((_, at) => at % 2 === place));
  return { n, meanA, meanB, aa, bb, ab, a: alone(0), b: alone(1) };
}

function mergeJointMoments(left: JointMoments, right: JointMoments): JointMoments {
  const [p, q] = [left.n, right.n];
  const [da, db] = [right.meanA - left.meanA, right.meanB - left.meanB];
  const [shareA, shareB] = [da / (p + q), db / (p + q)];
  return {
    n: p + q,
    meanA: left.meanA + shareA * q,
    meanB: left.meanB + shareB * q,
    aa: left.aa + right.aa + da * shareA * p * q,
    bb: left.bb + right.bb + db * shareB * p * q,
    ab: left.ab + right.ab + da * shareB * p * q,
    a: mergeMoments(left.a, right.a),
    b: mergeMoments(left.b, right.b),
  };
}

// The order of the numbers is part of the format of stored state.
const toNumbers = ({ n, mean, m2, m3, m4 }: Moments): number[] => [n, mean, m2, m3, m4];
const fromNumbers = ([n = 0, mean = 0, m2 = 0, m3 = 0, m4 = 0]: readonly number[]): Moments => ({
  n,
  mean,
  m2,
  m3,
  m4,
});

export const OF_ONE = kindOf<Moments>({
  name: "moments",
  isOfPairs: false,
  ofValues: momentsOf,
  merge: mergeMoments,
  toNumbers,
  fromNumbers,
});

export const OF_TWO = kindOf<JointMoments>({
  name: "joint_moments",
  isOfPairs: true,
  ofValues: jointMomentsOf,
  merge: mergeJointMoments,
  toNumbers: ({ n, meanA, meanB, aa, bb, ab, a, b }) => [n, meanA, meanB, aa, bb, ab, ...toNumbers(a), ...toNumbers(b)],
  fromNumbers: ([n = 0, meanA = 0, meanB = 0, aa = 0, bb = 0, ab = 0, ...rest]) => {
    return { n, meanA, meanB, aa, bb, ab, a: fromNumbers(rest), b: fromNumbers(rest.slice(5)) };
  },
});
