import { afterAll, beforeAll } from "vitest";
import { Sandbox } from "../../../src/sandbox/index.js";
import { openSession } from "../../support/session.js";

export const MODES = ["thrift", "arrow"] as const;

/** One sandbox for a block's tests, with a database `test`. */
export function useCluster(flavor, init, settings = {}) {
  const cluster = {
    sandbox: undefined,
    /** Options have no prefix here. */
    options(table, mode = "thrift", more = {}) {
      const own = {
        "read.mode": mode,
        "read.arrow-flight-sql.port": cluster.sandbox.flightAddress.split(":")[1],
        ...more,
      };
      const named = Object.entries(own).map(([name, value]) => [`${flavor}.${name}`, value]);
      return { ...cluster.sandbox.connectorOptions(`test.${table}`), ...Object.fromEntries(named) };
    },
    load: (session, table, mode?, more?) =>
      session.read
        .format(flavor)
        .options(cluster.options(table, mode, more))
        .load(),
    async read(table, mode?, more?, config?) {
      return cluster.load((await openSession(config)).session, table, mode, more);
    },
    /** The statement of the latest read. */
    lastSql: () =>
      cluster.sandbox.requests.findLast(({ method, step }) => method === "SQL" && /plan|flight/.test(step)).path,
  };
  beforeAll(async () => {
    cluster.sandbox = await Sandbox.start({ flavor, init: `CREATE DATABASE test; USE test; ${init}`, ...settings });
  });
  afterAll(() => cluster.sandbox.close());
  return cluster;
}

export const table = (name, columns, buckets = 3) =>
  `CREATE TABLE ${name} (${columns}) DUPLICATE KEY(id) DISTRIBUTED BY HASH(id) BUCKETS ${buckets};`;

/** A table `name` of the ids from 1 to `count`. */
export const numbers = (name, count, buckets = 4) =>
  `${table(name, "id INT, word VARCHAR(20)", buckets)}
  INSERT INTO ${name} SELECT generate_series, concat('w', generate_series) FROM TABLE(generate_series(1, ${count}));`;

export const rowsOf = async (session, sql) => (await session.sql(sql)).collect();

/** Every column as Spark's text for it, in the order of `id`. */
export async function asText(frame) {
  const { fields } = await frame.schema();
  const texts = fields.map(({ name }) => `CAST(${name} AS STRING) AS ${name}`);
  return (
    await frame
      .orderBy("id")
      .selectExpr(...texts)
      .collect()
  ).map(Object.values);
}
