import { randomUUID } from "node:crypto";
import type { Snapshot } from "./snapshot.js";

/** Things that clients hold by a random name. When there are too many, the oldest is forgotten. */
export class Kept<Thing> extends Map<string, Thing> {
  constructor(private readonly most: number) {
    super();
  }

  add(thing: Thing): string {
    const name = randomUUID();
    this.set(name, thing);
    if (this.size > this.most) this.delete(this.keys().next().value ?? "");
    return name;
  }
}

export interface Scanner {
  readonly backend: number;
  readonly batches: Iterator<{ readonly rows: number; readonly stream: Uint8Array }>;
  offset: number;
  usedAt: number;
}

/** What the cluster remembers of reads that are under way. */
export class Reads {
  /** By plan, the rows of each tablet. */
  readonly plans = new Kept<ReadonlyMap<number, Snapshot>>(32);
  readonly scanners = new Kept<Scanner>(1000);
  readonly tickets = new Kept<{ readonly snapshot: Snapshot; readonly part: number; readonly backend: number }>(256);
  /** The user of each Flight SQL token. */
  readonly tokens = new Kept<string>(1000);
  readonly stoppedBackends = new Set<number>();
}
