import { relative, resolve } from "node:path";
import type { Checkpoint } from "../../checkpoint/checkpoint.js";
import type { CheckpointFolder } from "../../checkpoint/folder.js";
import { ConfigError } from "../../common/errors.js";
import type { Ledger, SourceDefinition } from "../../sources/source.js";
import type { Scan } from "../program/step.js";

/** A folder that was moved together with the checkpoint, as a project's is, keeps the identity that it had. */
export function identifier({
  facts,
  positions,
  location,
}: Checkpoint): (definition: Pick<SourceDefinition, "identity" | "path">) => string {
  const known = positions.sources().map((source) => source.identity);
  const home = facts.get("home") ?? location;
  return ({ identity, path }) => {
    if (path === undefined || known.includes(identity)) return identity;
    const atHome = identity.slice(0, -path.length) + resolve(home, relative(location, path));
    return known.includes(atHome) ? atHome : identity;
  };
}

/** Refuses sources other than those whose offsets the checkpoint holds. */
export async function checkSources(folder: CheckpointFolder, scans: readonly Scan[]): Promise<"same" | "new"> {
  const { positions, batches } = folder.checkpoint;
  const stored = positions.sources().map((source) => source.identity);
  const wanted = scans.map((scan) => scan.definition.identity);
  if (JSON.stringify(stored) === JSON.stringify(wanted)) return "same";
  // Until something is stored, a mistyped source can be corrected.
  if (batches.nextId() === 0 && !(await folder.holdsSourceData())) return "new";
  throw new ConfigError("CHECKPOINT_OTHER_SOURCE", {
    problem: `The checkpoint ${folder.location} belongs to a different source: ${stored.join(" and ")}. This query reads ${wanted.join(" and ")}.`,
    remedy: "Put the source back as it was, or choose a new checkpointLocation to load the new source from its start.",
    option: "checkpointLocation",
  });
}

export function ledgerOf({ checkpoint: { positions } }: Pick<CheckpointFolder, "checkpoint">, source: number): Ledger {
  return { get: (key) => positions.ledgerValue(source, key), entries: () => positions.ledgerEntries(source) };
}
