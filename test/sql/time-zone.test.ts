import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Database } from "../../src/sql/database.js";
import {
  checkTimeZone,
  fromWallClock,
  offsetAtInstant,
  offsetAtWallClock,
  toWallClock,
} from "../../src/sql/time-zone.js";

let database;
let connection;
beforeAll(async () => {
  database = await Database.open();
  connection = await database.connect();
});
afterAll(() => {
  connection.close();
  database.close();
});

test("UTC adds no SQL, and a fixed offset no calendar", () => {
  expect([toWallClock("t", "UTC"), fromWallClock("t", "+00:00")]).toEqual(["t", "t"]);
  expect(fromWallClock("t", "+08:00")).not.toContain("timezone");
});

test.each(["Europe/Atlantis", "asia/tokyo", "+19:00", "", "UTC'; --"])("refuses the zone %j", (name) => {
  expect(() => checkTimeZone(name, "timeZone")).toThrow(/time zone .* is unknown/);
});

test.each([
  ["2024-03-10 02:30:00", "2024-03-10 07:30:00"],
  ["2024-11-03 01:30:00", "2024-11-03 05:30:00"],
  ["2024-11-03 02:00:00", "2024-11-03 07:00:00"],
])("%s in New York is %s", async (wall, instant) => {
  const sql = fromWallClock(`TIMESTAMP '${wall}'`, "America/New_York");
  expect(await connection.rows(`SELECT CAST(${sql} AS VARCHAR) AS instant`)).toEqual([{ instant }]);
});

test.each(["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe"])(
  "SQL and JavaScript agree on %s",
  async (name) => {
    // Around the weekends of 2018 on which these clocks changed.
    const changes = ["02-18", "03-25", "04-01", "10-07", "10-28", "11-04"].map(
      (day) => Date.parse(`2018-${day}`) / 1000,
    );
    const near = fc.tuple(fc.constantFrom(...changes), fc.integer({ min: -48, max: 24 }));
    const seconds = fc.sample(near, { seed: 1, numRuns: 1000 }).map(([day, quarters]) => day + quarters * 900);
    const offset = (convert) => `CAST(date_diff('second', t, ${convert("t", name)}) AS INTEGER)`;
    const times = `SELECT make_timestamp(unnest([${seconds}]::BIGINT[]) * 1000000) AS t`;
    const rows = await connection.rows(
      `SELECT ${offset(toWallClock)} AS ahead, -${offset(fromWallClock)} AS back FROM (${times})`,
    );
    const zone = checkTimeZone(name);
    expect(rows).toEqual(
      seconds.map((each) => ({ ahead: offsetAtInstant(zone, each), back: offsetAtWallClock(zone, each) })),
    );
  },
);
