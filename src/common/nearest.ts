import { distance } from "fastest-levenshtein";

/** Longer text is no misspelt name, and comparing it would be slow. */
const MAX_COMPARED_LENGTH = 200;

export function nearest(name: string, known: Iterable<string>): string | undefined {
  const wanted = name.slice(0, MAX_COMPARED_LENGTH).toLowerCase();
  let best: { name: string; edits: number } | undefined;
  for (const candidate of known) {
    const edits = distance(wanted, candidate.toLowerCase());
    if (best === undefined || edits < best.edits) best = { name: candidate, edits };
  }
  return best?.name;
}

/** The remedy for an unknown name. */
export function suggest(name: string, known: Iterable<string>): string {
  const match = nearest(name, known);
  return match === undefined ? "Remove it." : `Did you mean "${match}"?`;
}
