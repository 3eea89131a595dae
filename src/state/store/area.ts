import { invariant } from "../../common/errors.js";
import type { Connection } from "../../sql/database.js";
import { quoteText } from "../../sql/quote.js";
import { type Codec, codecsOf } from "./codec.js";
import type { LaidColumn, Layout, Trait } from "./layout.js";

export interface StoredColumn extends Trait {
  /** Its name in the operator's SQL. */
  readonly name: string;
}

/** The entries that an operator keeps. A join has an area for each side. */
export interface AreaSpec extends Pick<Layout, "role" | "settings"> {
  readonly keys: readonly StoredColumn[];
  readonly values: readonly StoredColumn[];
  /** A SELECT that has those columns, from which their types are learnt. */
  readonly sample: string;
}

interface CodedColumn {
  readonly name: string;
  readonly slot: number;
  readonly codec: Codec;
}

/** The SQL that turns an area's columns into the JSON of its entries, and back. */
export class Area {
  private constructor(
    private readonly spec: AreaSpec,
    private readonly codecs: ReadonlyMap<string, Codec>,
    readonly layout: Layout,
  ) {}

  static async describe(spec: AreaSpec, connection: Connection): Promise<Area> {
    const codecs = await codecsOf(spec.sample, connection);
    const laid = (columns: readonly StoredColumn[]): LaidColumn[] =>
      columns.map(({ name, label, print }, slot) => ({ label, print, slot, type: codecs.get(name)?.type ?? "" }));
    const { role, settings, keys, values } = spec;
    return new Area(spec, codecs, { role, settings, keys: laid(keys), values: laid(values) });
  }

  withLayout(layout: Layout): Area {
    return new Area(this.spec, this.codecs, layout);
  }

  typeOf(name: string): string {
    return this.codecOf(name).type;
  }

  get keySql(): string {
    return this.encoded("keys");
  }

  get valueSql(): string {
    return this.encoded("values");
  }

  /** Adds the area's columns to rows that have `__key` and `__value`. */
  decoded(entries: string): string {
    const parts = [
      ["__key", this.columns("keys")],
      ["__value", this.columns("values")],
    ] as const;
    const parsed = parts.flatMap(([json, columns]) => {
      const type = `STRUCT(${columns.map(({ slot, codec }) => `"${slot}" ${codec.encodedType}`).join(", ")})`;
      return columns.length === 0 ? [] : [`from_json_strict(${json}, ${quoteText(JSON.stringify(type))}) AS ${json}s`];
    });
    const items = parts.flatMap(([json, columns]) =>
      columns.map(({ name, slot, codec }) => `${codec.decode(`struct_extract(${json}s, '${slot}')`)} AS ${name}`),
    );
    const own = ["__key", "__item"];
    return `SELECT ${[...own, ...items].join(", ")} FROM (SELECT ${[...own, ...parsed].join(", ")} FROM (${entries}))`;
  }

  private encoded(part: "keys" | "values"): string {
    const items = this.columns(part)
      .sort((a, b) => a.slot - b.slot)
      .map(({ name, slot, codec }) => `"${slot}" := ${codec.encode(name, part === "keys")}`);
    return items.length === 0 ? "'{}'" : `CAST(to_json(struct_pack(${items.join(", ")})) AS VARCHAR)`;
  }

  private columns(part: "keys" | "values"): CodedColumn[] {
    return this.spec[part].map(({ name }, index) => {
      return { name, slot: this.layout[part][index]?.slot ?? index, codec: this.codecOf(name) };
    });
  }

  private codecOf(name: string): Codec {
    const codec = this.codecs.get(name);
    invariant(codec !== undefined, "an area's sample has all of its columns");
    return codec;
  }
}
