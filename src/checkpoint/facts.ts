import type { Json } from "../common/json.js";
import { fromColumn, type Store, toColumn } from "./store.js";

interface KnownFacts {
  /** Random, and made with the checkpoint: no label of an earlier checkpoint can vouch for this one's rows. */
  queryId: string;
  name: string;
  /** Where the checkpoint lay when it took its sources. */
  home: string;
  /** The description of the sink that the last run wrote to. */
  sink: string;
  /** The version of the operator state that belongs to the last batch. */
  state: Json;
  committedRows: number;
  deadLetterBytes: number;
  /** The highest dead letter that is owed to, or in, the dead-letter table. */
  copiedDeadLetter: number;
}

/** The checkpoint's single values. */
export class Facts {
  constructor(private readonly store: Store) {}

  get<Name extends keyof KnownFacts>(name: Name): KnownFacts[Name] | undefined {
    return fromColumn(this.store.get<{ value: string }>("SELECT value FROM facts WHERE name = ?", name)?.value);
  }

  set<Name extends keyof KnownFacts>(name: Name, value: KnownFacts[Name]): void {
    this.store.run("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, toColumn(value));
  }

  add(name: "committedRows" | "deadLetterBytes", amount: number): void {
    this.set(name, (this.get(name) ?? 0) + amount);
  }
}
