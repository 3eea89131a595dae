import { expect, test } from "vitest";
import { formatSchema, MAX_COLUMNS, parseSchema } from "../../src/sql/ddl.js";

test.each([
  ["id int, name varchar(10) NOT NULL COMMENT 'a, b'", "id INT, name STRING"],
  ["`a``b c` long, 名 decimal", "`a``b c` BIGINT, `名` DECIMAL(10,0)"],
  ["struct<a:array<map<string,struct<b int>>>>", "a ARRAY<MAP<STRING, STRUCT<b: INT>>>"],
  ["struct timestamp_ntz,\n `1` dec(38, 2)", "struct TIMESTAMP_NTZ, `1` DECIMAL(38,2)"],
])("%s", (ddl, normal) => {
  expect(formatSchema(parseSchema(ddl))).toBe(normal);
  expect(parseSchema(normal)).toEqual(parseSchema(ddl));
});

test.each([
  ["id INTT", /unknown type "INTT".*\nDid you mean "INT"/],
  ["t DATETIME", /Did you mean "TIMESTAMP"/],
  ["id INT name STRING", /"name" where a comma or its end belongs/],
  ["id, name", /lacks a type/],
  ["a INT, A INT", /names "A" twice/],
  ["a DECIMAL(39,0)", /1 to 38 digits/],
  ["a ARRAY<INT", /ends too early/],
  [`a ${"ARRAY<".repeat(5000)}`, /nests deeper/],
  [Array.from({ length: MAX_COLUMNS + 1 }, (_, index) => `c${index} INT`).join(), /more than 2000 columns/],
])("refusal %#", (ddl, message) => {
  expect(() => parseSchema(ddl)).toThrow(message);
});
