import { refuse } from "../refusal.js";
import { GROUPING_SETS, type Node, type NodeOf, WITH_CUBE, WITH_ROLLUP, WITH_SETS } from "../syntax/tree.js";

const MAX_GROUPING_SETS = 4096;

type Sets = readonly (readonly Node[])[];

/** The keys of a GROUP BY in the order in which they are written, and its sets if it has any. */
export function expandSets(groups: readonly Node[]): { leaves: readonly Node[]; sets?: Sets } {
  const last = groups.at(-1);
  const plain = groups.slice(0, -1);
  if (last?.kind === "call" && last.name === WITH_SETS)
    return { leaves: [...plain, ...leavesOf(last)], sets: last.args.flatMap(setsOf) };
  if (last?.kind === "call" && (last.name === WITH_ROLLUP || last.name === WITH_CUBE)) {
    return { leaves: plain, sets: setsOf({ ...last, name: last.name === WITH_CUBE ? "cube" : "rollup", args: plain }) };
  }
  if (!groups.some(makesSets)) return { leaves: groups };
  const leaves = groups.flatMap((group) => (makesSets(group) ? leavesOf(group) : [group]));
  return { leaves, sets: product(groups.map((group) => (makesSets(group) ? setsOf(group) : [[group]]))) };
}

function makesSets(node: Node): node is NodeOf<"call"> & { readonly name: "rollup" | "cube" | typeof GROUPING_SETS } {
  return node.kind === "call" && ["rollup", "cube", GROUPING_SETS].includes(node.name);
}

export function membersOf(node: Node): readonly Node[] {
  return node.kind === "row" ? node.args : [node];
}

function leavesOf(node: Node): Node[] {
  return node.args.flatMap((arg) => (makesSets(arg) ? leavesOf(arg) : membersOf(arg)));
}

function setsOf(node: Node): Sets {
  if (!makesSets(node)) return [membersOf(node)];
  if (node.name === GROUPING_SETS) return node.args.flatMap(setsOf);
  const units = node.args.map(membersOf);
  if (node.name === "cube") return product(units.map((unit) => [unit, []]));
  return [...units.map((_, index) => units.slice(0, units.length - index).flat()), []];
}

function product(choices: readonly Sets[]): Sets {
  if (choices.reduce((count, sets) => count * sets.length, 1) > MAX_GROUPING_SETS) {
    refuse(`GROUP BY makes more than ${MAX_GROUPING_SETS} grouping sets.`, "List the ones that you need.");
  }
  return choices.reduce((sets, more) => sets.flatMap((set) => more.map((added) => [...set, ...added])), [[]]);
}
