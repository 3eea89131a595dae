import fc from "fast-check";
import { expect, test } from "vitest";
import { openSession } from "../../support/session.js";
import { MODES, numbers, rowsOf, table, useCluster } from "./support.js";

const quoted = (text) => `'${text.replace(/[\\']/g, "\\$&")}'`;
const TEXTS = ["", "a", "A", "a ", "ab", "it's", "a\\b", "50%", "a_b", "aXb", "数据", "a\nb", "' OR 1=1 --", "10"];
/** Values that the table holds, and then some that only filters use. Both dialects read them alike. */
const COLUMNS = {
  n: ["INT", ["-1", "0", "1", "2147483647"], ["1.5", "1.0", "3000000000", "'1'", "1e0"]],
  amount: ["DECIMAL(5,2)", ["-0.50", "1.00", "1.01", "999.99"], ["1", "1.005", "1000", "'1.01'"]],
  ratio: ["FLOAT", ["0.1", "0", "2"], []],
  big: ["LARGEINT", ["9", "10", "100"], ["'9'"]],
  word: ["VARCHAR(20)", TEXTS.map(quoted), ["10"]],
  flag: ["BOOLEAN", ["true", "false"], []],
  day: ["DATE", ["'2024-02-29'", "'2024-03-01'"], ["'2024-3-1'", "TIMESTAMP '2024-02-29 01:00:00'"]],
  // New York's clocks skip the second of these, and show the third twice.
  seen: [
    "DATETIME(3)",
    ["'2024-01-01 00:00:00.500'", "'2024-03-10 02:30:00'", "'2024-11-03 01:30:00'", "'2024-03-10 03:15:00'"],
    ["'2024-01-01 00:00:00.5004'", "'2024-01-01 05:00:00.5Z'", "'2024-11-03 06:15:00Z'", "DATE '2024-01-01'"],
  ],
};
const rows = Array.from(
  { length: 75 },
  (_, id) =>
    `(${id}, ${Object.values(COLUMNS).map(([, held], at) => held[(id + (id >> at)) % (held.length + 1)] ?? "NULL")})`,
);
const definitions = Object.entries(COLUMNS).map(([name, [type]]) => `${name} ${type}`);
const cluster = useCluster(
  "doris",
  `${table("t", `id INT, ${definitions}`, 1)} INSERT INTO t VALUES ${rows}; ${numbers("many", 3000, 8)}`,
);

async function openViews(mode, more = {}) {
  const { session } = await openSession({ "spark.sql.session.timeZone": "America/New_York" });
  cluster.load(session, "t", mode, more).createOrReplaceTempView("t");
  cluster.load(session, "t", mode, { "read.pushdown": false }).createOrReplaceTempView("plain");
  return session;
}

const pick = (values) => fc.constantFrom(...values);
const comparison = fc.oneof(
  ...Object.entries(COLUMNS).map(([name, [, held, more]]) => {
    const [value, operator] = [pick([...held, ...more]), pick(["=", "<>", "<", "<=", ">", ">=", "<=>"])];
    return fc.oneof(
      fc.tuple(operator, value).map(([op, literal]) => `${name} ${op} ${literal}`),
      fc.tuple(operator, value).map(([op, literal]) => `${literal} ${op} ${name}`),
      fc.array(pick([...held, "NULL"]), { minLength: 1, maxLength: 5 }).map((list) => `${name} IN (${list})`),
      pick([`${name} IS NULL`, `${name} IS NOT NULL`, `${name} BETWEEN ${held[0]} AND ${held[1]}`]),
    );
  }),
);
const matching = fc.oneof(
  fc
    .tuple(pick(["startswith", "endswith", "contains"]), pick([...TEXTS, "%", "_", "\\"]))
    .map(([name, text]) => `${name}(word, ${quoted(text)})`),
  pick(["a%", "%b", "a_b", "a\\_b", "%\\%", "a%b", "%", "a\\\\b"]).map((pattern) => `word LIKE ${quoted(pattern)}`),
  pick(["flag", "length(word) = 2", "word ILIKE 'a'", "CAST(n AS TINYINT) = -1", "CAST(amount AS INT) = 1"]),
);
const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 3 },
    comparison,
    matching,
    tie("condition").map((inner) => `NOT (${inner})`),
    fc.tuple(tie("condition"), pick(["AND", "OR"]), tie("condition")).map((parts) => `(${parts.join(" ")})`),
  ),
}));

test.each(MODES)("random filters give the same rows with pushdown on and off by %s", async (mode) => {
  const session = await openViews(mode);
  // Read once without pushdown. Filters over this copy never reach a server.
  const whole = await (await session.sql("SELECT * FROM plain")).collect();
  session
    .createDataFrame(whole, await (await session.sql("SELECT * FROM plain")).schema())
    .createOrReplaceTempView("copy");
  let pushedDown = 0;
  const property = fc.asyncProperty(condition, async (filter) => {
    const ids = async (view) =>
      (await rowsOf(session, `SELECT id FROM ${view} WHERE ${filter}`)).map(({ id }) => id).sort();
    expect(await ids("t")).toEqual(await ids("copy"));
    if (cluster.lastSql().includes("WHERE")) pushedDown++;
  });
  const numRuns = Number(process.env.RUNS ?? 20);
  await fc.assert(property, { seed: 8 + MODES.indexOf(mode), numRuns });
  expect(pushedDown).toBeGreaterThan(numRuns / 4);
});

test.each([
  ["SELECT id FROM t WHERE n > 1 AND length(word) = 2", "`id`, `n`, `word` FROM `test`.`t` WHERE `n` > 1"],
  ["SELECT 1 FROM t WHERE NOT (n <=> 1 OR length(word) = 2)", "WHERE NOT ((`n` IS NOT NULL AND `n` = 1))"],
  ["SELECT 1 FROM t WHERE n = 1 OR length(word) = 2", "FROM `test`.`t`"],
  ["SELECT 1 FROM t WHERE word = 'it\\'s \\\\'", "WHERE `word` = 'it\\'s \\\\'"],
  ["SELECT 1 FROM t WHERE contains(word, '5_%')", "WHERE `word` LIKE '%5\\\\_\\\\%%'"],
  [
    "SELECT 1 FROM t WHERE seen < '2024-01-01 05:00:00.5Z' AND day = '2024-3-1'",
    "WHERE (`seen` < '2024-01-01 00:00:00.5' AND `day` = '2024-03-01')",
  ],
  ["SELECT 1 FROM t WHERE seen < '2024-03-10 03:15:00' AND ratio = 0.1 AND big = '9'", "FROM `test`.`t`"],
  ["SELECT 1 FROM t WHERE n IN (1, 2) AND id IN (1, 2, 3)", "WHERE `n` IN (1, 2)"],
  ["SELECT 1 FROM (SELECT amount AS a FROM t ORDER BY id) WHERE a >= 1", "WHERE `amount` >= 1"],
  ["SELECT 1 FROM (SELECT n FROM t LIMIT 70) WHERE n = 1", "FROM `test`.`t`"],
  ["SELECT 1 FROM (SELECT n, rank() OVER (ORDER BY id) AS r FROM t) WHERE n = 1 AND r = 1", "FROM `test`.`t`"],
  ["SELECT 1 FROM range(3) r LEFT JOIN t ON r.id = t.id AND flag WHERE n IS NULL", "WHERE `flag` = TRUE"],
  ["SELECT 1 FROM t LEFT JOIN range(3) r ON r.id = t.id AND flag WHERE n = 0", "WHERE `n` = 0"],
  ["SELECT 1 FROM t a JOIN t b USING (id) WHERE a.n = 1 AND b.n > 0", "WHERE (`n` = 1 OR `n` > 0)"],
  ["WITH c AS (SELECT * FROM t) SELECT 1 FROM c a JOIN c b ON a.id = b.id + 1 WHERE a.n = 1", "FROM `test`.`t`"],
  ["SELECT 1 FROM t a WHERE n = 1 AND id NOT IN (SELECT n FROM t WHERE flag)", "WHERE (`n` = 1 OR `flag` = TRUE)"],
  ["SELECT n FROM t WHERE n = 1 UNION ALL SELECT n FROM t", "FROM `test`.`t`"],
])("%s", async (sql, ending) => {
  const session = await openViews("thrift", { "filter.query.in.max.count": 2 });
  const count = await (await session.sql(sql)).count();
  expect(cluster.lastSql().slice(-ending.length)).toBe(ending);
  const unpushed = `WITH t AS (SELECT * FROM plain) SELECT * FROM (${sql})`;
  if (!sql.includes("LIMIT")) expect(await (await session.sql(unpushed)).count()).toBe(count);
});

test.each(MODES)("a LIMIT ends the read early by %s, unless a filter stays behind", async (mode) => {
  const frame = await cluster.read("many", mode, { "read.parallelism": 1 });
  const scansOf = async (query, expected) => {
    const start = cluster.sandbox.requests.length;
    expect(await query.count()).toBe(expected);
    return cluster.sandbox.requests
      .slice(start)
      .filter(({ path }) => path === "open_scanner" || path === "GetFlightInfo").length;
  };
  expect(await scansOf(frame.where("id > 5").limit(3), 3)).toBe(1);
  expect(await scansOf(frame.where("id % 1000 = 0").limit(3), 3)).toBe(8);
  expect(await frame.orderBy("id").limit(1).collect()).toEqual([{ id: 1, word: "w1" }]);
});

test("EXPLAIN shows what is pushed", async () => {
  const [{ plan }] = await rowsOf(await openViews("arrow"), "EXPLAIN SELECT word FROM t WHERE n = 1 LIMIT 2");
  expect(plan).toContain("pushed filter: `n` = 1\n  stops after: 2 rows");
  expect(plan).toContain("SELECT `n`, `word` FROM `test`.`t` WHERE `n` = 1 LIMIT 2");
});
