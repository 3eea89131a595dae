/** Leaves room for the rest within the warehouses' 128 characters. */
const MAX_PREFIX_LENGTH = 64;

/** The query id makes a label unique, so the prefix may lose the characters that a warehouse would refuse. */
export function labelOf(prefix: string, queryId: string, batch: number, part: number, attempt: number): string {
  return `${prefix.replace(/[^\w-]/gu, "_").slice(0, MAX_PREFIX_LENGTH)}${queryId}-${batch}-${part}-${attempt}`;
}
