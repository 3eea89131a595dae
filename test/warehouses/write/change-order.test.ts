import { describe, expect, test } from "vitest";
import { createTable, FLAVORS, openSink, useSandbox } from "../harness.js";

const COLUMNS = "id INT NOT NULL, version INT, note STRING, unlisted STRING";
const CHANGES = "id INT, version INT, note STRING, __op STRING";
const KINDS = [
  [1, "u"],
  [7, "u"],
  [9, "u"],
  [null, "d"],
  [8, "d"],
];
/** One key for each run of three changes. */
const HISTORIES = KINDS.flatMap((first) => KINDS.flatMap((second) => KINDS.map((third) => [first, second, third])));
const STEPS = [0, 1, 2].map((step) =>
  HISTORIES.map((history, id) => `(${id}, ${history[step][0]}, 'step ${step}', '${history[step][1]}')`).join(),
);

const SETUPS = {
  starrocks: [
    ["whole rows", {}],
    ["a partial update", { "properties.partial_update": true }],
    ["a partial update in lanes", { "properties.partial_update": true, "write.num.partitions": 2 }],
    ["a merge condition", { "properties.merge_condition": "version" }],
  ],
  doris: [
    ["whole rows", {}],
    ["a partial update", { "properties.partial_columns": true }],
    ["the table's sequence column", {}, '"function_column.sequence_col" = "version", '],
  ],
};

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor);
  let tables = 0;

  test.each(SETUPS[flavor])("changes give the same table however they are batched: %s", async (...setup) => {
    const [, options, properties = ""] = setup;
    const after = async (batches) => {
      const table = `test.changes${++tables}`;
      await server.sandbox.query(
        createTable(flavor, table, COLUMNS, "PRIMARY").replace("PROPERTIES (", `$&${properties}`),
      );
      await server.sandbox.query(`INSERT INTO ${table} VALUES ${HISTORIES.map((_, id) => `(${id}, 5, 'old', 'old')`)}`);
      const { write } = openSink(flavor, server.options(table, options));
      for (const batch of batches) await write(CHANGES, batch);
      return server.rows(table);
    };
    const oneByOne = await after(STEPS);
    expect(oneByOne.length).toBeGreaterThan(0);
    expect(await after([STEPS.join()])).toEqual(oneByOne);
  });
});
