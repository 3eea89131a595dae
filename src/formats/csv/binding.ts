import type { Schema } from "../../sql/types.js";

/** Finds columns by the names in a header. */
export class ColumnNames {
  private readonly places: readonly Map<string, number>[];

  constructor(readonly schema: Schema) {
    this.places = SPELLINGS.map(
      (spell) => new Map(schema.map(({ name }, column) => [spell(name), column] as const).reverse()),
    );
  }

  /** For each name, its column or -1. The closest spelling wins, and then the first name. */
  match(header: readonly string[]): number[] {
    const columns = header.map(() => -1);
    const taken = new Set<number>();
    for (const [level, spell] of SPELLINGS.entries()) {
      for (const [field, name] of header.entries()) {
        const column = columns[field] === -1 && name !== "" ? this.places[level]?.get(spell(name)) : undefined;
        if (column === undefined || taken.has(column)) continue;
        columns[field] = column;
        taken.add(column);
      }
    }
    return columns;
  }
}

const SPELLINGS: readonly ((name: string) => string)[] = [
  (name) => name,
  (name) => name.toLowerCase(),
  (name) =>
    name
      .normalize("NFKC")
      .toLowerCase()
      .replace(/(?<=.)[\s_-]+(?=.)|\s/g, ""),
];

export interface Binding {
  /** For each field of a record, its column in the schema or -1. */
  readonly columns: readonly number[];
  /** How many fields a record has at least. A header may end in fields without names. */
  readonly least: number;
  readonly byName: boolean;
}

/**
 * A header binds by name, unless it names no column. It also leaves alone a user's schema that only renames some of the
 * file's columns, as Spark would: the same number of them, with the shared names in the same places.
 */
export function bind(header: readonly string[] | undefined, names: ColumnNames, mayRename: boolean): Binding {
  const columns = header === undefined ? [] : names.match(header);
  const least = (header ?? []).findLastIndex((name) => name !== "") + 1;
  const inPlace = least === names.schema.length && columns.every((column, field) => column < 0 || column === field);
  const renames = mayRename && inPlace && columns.slice(0, least).includes(-1);
  if (columns.some((column) => column >= 0) && !renames) return { columns, least, byName: true };
  return { columns: names.schema.map((_, column) => column), least: names.schema.length, byName: false };
}
