/** The warehouses' functions that DuckDB lacks or means differently, as macros. */
const MACROS: Readonly<Record<string, string>> = {
  bitmap_empty: "() AS []::UBIGINT[]",
  to_bitmap: `(x) AS list_filter([TRY_CAST(regexp_extract(x::VARCHAR, '^\\d+$') AS UBIGINT)], lambda m: m IS NOT NULL)`,
  bitmap_hash: "(x) AS list_filter([md5_number_lower(x::VARCHAR) % 4294967296]::UBIGINT[], lambda m: m IS NOT NULL)",
  bitmap_hash64: "(x) AS list_filter([md5_number_lower(x::VARCHAR)], lambda m: m IS NOT NULL)",
  bitmap_from_array: "(x) AS list_sort(list_distinct(x::UBIGINT[]))",
  array_to_bitmap: "(x) AS sandbox_bitmap_from_array(x)",
  bitmap_from_string: "(x) AS sandbox_bitmap_from_array(TRY_CAST('[' || x || ']' AS UBIGINT[]))",
  bitmap_to_string: "(b) AS array_to_string(b, ',')",
  // A flag, the count and the members. A real server's bytes differ: it has several forms.
  bitmap_to_base64: `(b) AS to_base64(from_hex(CASE WHEN len(b) = 0 THEN '00' ELSE '05' || lpad(hex(len(b)), 2, '0') ||
    array_to_string(list_transform(b, lambda m: array_to_string(list_reverse(regexp_extract_all(lpad(hex(m), 16, '0'), '..')), '')), '') END))`,
  bitmap_to_array: "(b) AS b::HUGEINT[]",
  bitmap_count: "(b) AS coalesce(len(b), 0)",
  bitmap_contains: "(b, x) AS list_contains(b, x)",
  bitmap_or: "(a, b) AS sandbox_bitmap_from_array(list_concat(a, b))",
  bitmap_and: "(a, b) AS list_sort(list_intersect(a, b))",
  bitmap_union: "(b) AS sandbox_bitmap_from_array(flatten(list(b)))",
  bitmap_union_count: "(b) AS coalesce(list_unique(flatten(list(b))), 0)::BIGINT",
  hll_empty: "() AS sandbox_bitmap_empty()",
  hll_hash: "(x) AS sandbox_bitmap_hash64(x)",
  hll_cardinality: "(h) AS sandbox_bitmap_count(h)",
  hll_union: "(h) AS sandbox_bitmap_union(h)",
  hll_union_agg: "(h) AS sandbox_bitmap_union_count(h)",
  to_binary: `(x, encoding := 'hex') AS TRY(CASE lower(encoding)
    WHEN 'hex' THEN from_hex(x) WHEN 'encode64' THEN from_base64(x) ELSE encode(x) END)`,
  from_binary: `(b, encoding := 'hex') AS CASE lower(encoding)
    WHEN 'hex' THEN hex(b) WHEN 'encode64' THEN to_base64(b) ELSE TRY(decode(b)) END`,
  parse_json: "(x) AS TRY_CAST(x AS JSON)",
  json_parse: "(x) AS TRY_CAST(x AS JSON)",
  json_query: "(j, path) AS json_extract(j, path)",
  get_json_string: "(j, path) AS TRY(json_extract_string(j, path))",
  get_json_int: "(j, path) AS TRY(json_extract_string(j, path)::BIGINT)",
  get_json_double: "(j, path) AS TRY(json_extract_string(j, path)::DOUBLE)",
  length: "(x) AS strlen(x::VARCHAR)",
  concat: `(a) AS a::VARCHAR, (a, b) AS a::VARCHAR || b, (a, b, c) AS a::VARCHAR || b || c,
    (a, b, c, d) AS a::VARCHAR || b || c || d, (a, b, c, d, e) AS a::VARCHAR || b || c || d || e,
    (a, b, c, d, e, f) AS a::VARCHAR || b || c || d || e || f`,
  now: "(digits := 0) AS date_trunc(if(digits = 0, 'second', 'microsecond'), make_timestamp(epoch_us(now())))",
  curdate: "() AS sandbox_now()::DATE",
  to_date: "(x) AS TRY_CAST(x AS DATE)",
  datediff: "(a, b) AS a::DATE - b::DATE",
  array_size: "(a) AS len(a)",
};

export const FUNCTION_DEFINITIONS = Object.entries(MACROS)
  .map(([name, body]) => `CREATE TEMP MACRO sandbox_${name}${body}`)
  .join(";");

export function functionName(name: string): string {
  return Object.hasOwn(MACROS, name.toLowerCase()) ? `sandbox_${name.toLowerCase()}` : name;
}
