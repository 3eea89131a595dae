/**
 * One order of keys that fits all the objects that it was shown. A regular expression that follows it, with each key
 * optional, checks such objects in one pass and lets no key occur twice.
 */
export class KeyOrder {
  /** Each key's place. */
  private places = new Map<string, number>();
  private followers = new Map<string, ReadonlySet<string>>();

  get keys(): string[] {
    return [...this.places.keys()];
  }

  fits(keys: readonly string[]): boolean {
    const places = keys.map((key) => this.places.get(key) ?? -1);
    return places.every((place, at) => place > (places[at - 1] ?? -1));
  }

  /** Makes the order fit these keys too, unless they contradict an earlier object. */
  absorb(keys: readonly string[]): boolean {
    const followers = new Map(this.followers);
    for (const [at, key] of keys.entries()) {
      followers.set(key, new Set([...(followers.get(key) ?? []), ...keys.slice(at + 1, at + 2)]));
    }
    const sorted = sortTopologically(followers);
    if (sorted.length < followers.size) return false;
    this.followers = followers;
    this.places = new Map(sorted.map((key, place) => [key, place]));
    return true;
  }
}

/** Leaves out the keys in and after a cycle. */
function sortTopologically(followers: ReadonlyMap<string, ReadonlySet<string>>): string[] {
  const waiting = new Map<string, number>();
  for (const keys of followers.values()) for (const key of keys) waiting.set(key, (waiting.get(key) ?? 0) + 1);
  const sorted = [...followers.keys()].filter((key) => !waiting.has(key));
  for (const done of sorted) {
    for (const key of followers.get(done) ?? []) {
      waiting.set(key, (waiting.get(key) ?? 0) - 1);
      if (waiting.get(key) === 0) sorted.push(key);
    }
  }
  return sorted;
}
