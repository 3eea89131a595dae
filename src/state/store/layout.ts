import { ConfigError } from "../../common/errors.js";

/** Something on which the meaning of stored state depends. */
export interface Trait {
  /** For people, such as `sum(amount)`. */
  readonly label: string;
  /** Equal for two traits that are computed alike. */
  readonly print: string;
}

/** `slot` is the column's name in the stored JSON. */
export interface LaidColumn extends Trait {
  readonly type: string;
  readonly slot: number;
}

/** What the entries of one area mean. It is kept in the checkpoint. */
export interface Layout {
  /** Such as `the aggregation`. */
  readonly role: string;
  readonly settings: readonly Trait[];
  readonly keys: readonly LaidColumn[];
  readonly values: readonly LaidColumn[];
}

/**
 * The wanted layouts with the slots of the stored ones, or a refusal that says what differs. Columns may move, and
 * values may go. While the query's text `isUnchanged`, prints are not compared: another release may compute others.
 */
export function fitLayouts(stored: readonly Layout[], wanted: readonly Layout[], isUnchanged: boolean): Layout[] {
  const rolesOf = (layouts: readonly Layout[]): string => layouts.map(({ role }) => role).join(" and ") || "nothing";
  if (rolesOf(stored) !== rolesOf(wanted)) {
    throw misfit(`It keeps state for ${rolesOf(stored)}, and this query needs it for ${rolesOf(wanted)}.`);
  }
  return wanted.map((layout, area) => fit(stored[area] ?? layout, layout, isUnchanged));
}

function fit(stored: Layout, wanted: Layout, isUnchanged: boolean): Layout {
  const match = <T extends Trait & { type?: string }>(noun: string, old: readonly T[], own: readonly T[]): T[] => {
    const free = new Set(old);
    const found = own.map((trait) => {
      const alike = [...free].filter(({ type }) => type === trait.type);
      const same =
        alike.find(({ print }) => print === trait.print) ??
        alike.find(({ label }) => isUnchanged && label === trait.label);
      if (same === undefined) throw differs(wanted.role, noun, old, own);
      free.delete(same);
      return same;
    });
    if (free.size > 0 && noun !== "values") throw differs(wanted.role, noun, old, own);
    return found;
  };
  const slotted = (noun: "keys" | "values"): LaidColumn[] => {
    const found = match(noun, stored[noun], wanted[noun]);
    return wanted[noun].map((column, index) => ({ ...column, slot: found[index]?.slot ?? column.slot }));
  };
  const [keys, values] = [slotted("keys"), slotted("values")];
  match("settings", stored.settings, wanted.settings);
  return { ...wanted, keys, values };
}

type Described = readonly (Trait & { readonly type?: string })[];

function differs(role: string, noun: string, old: Described, own: Described): ConfigError {
  const list = (traits: Described, typed: boolean): string =>
    traits.map(({ label, type }) => (typed && type ? `${label} as ${type}` : label)).join(", ") || "none";
  const typed = list(old, false) === list(own, false);
  return misfit(
    list(old, true) === list(own, true)
      ? `The ${noun} of ${role} (${list(own, false)}) are now computed in another way.`
      : `The ${noun} of ${role} were: ${list(old, typed)}. Now they are: ${list(own, typed)}.`,
  );
}

export function misfit(difference: string): ConfigError {
  return new ConfigError("STATE_DOES_NOT_FIT", {
    problem: `The checkpoint's state does not fit this query. ${difference}`,
    remedy: "Put the query back as it was, or choose a new checkpointLocation to compute it from the start.",
    option: "checkpointLocation",
  });
}
