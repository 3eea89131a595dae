/** A column, a number or a short text: naming it twice costs nothing. */
const CHEAP = /^(?:(?:\w+|"[^"]*")(?:\.(?:\w+|"[^"]*"))*|'[^']{0,40}')$/;

let depth = 0;

/** SQL in which `body` may name `sql` many times, while DuckDB reads and computes it once. */
export function once(sql: string, body: (value: string) => string): string {
  if (CHEAP.test(sql)) return body(sql);
  const name = `__bound${depth++}`;
  try {
    return `list_transform([${sql}], lambda ${name}: ${body(name)})[1]`;
  } finally {
    depth--;
  }
}
