import { expect, test } from "vitest";
import { serve } from "./client.js";

async function starRocks(options = {}, table = undefined) {
  const served = await serve(options, table);
  const call = (operation, label, headers = {}, body = operation === "load" ? "1\ta\n" : "") =>
    served.send(
      operation === "load" ? "PUT" : "POST",
      `/api/transaction/${operation}`,
      { label, db: "db", table: "t", ...headers },
      body,
    );
  const state = async (label) => (await served.send("GET", `/api/db/get_load_state?label=${label}`)).state;
  const walk = async (label, ...operations) => {
    for (const operation of operations) expect((await call(operation, label)).Status, operation).toBe("OK");
  };
  return { ...served, call, state, walk };
}

test("each call in each state of a transaction", async () => {
  const { call, state, walk } = await starRocks();
  const [TAKEN, GONE] = ["LABEL_ALREADY_EXISTS", "TXN_NOT_EXISTS"];
  const table = {
    UNKNOWN: [[], ["OK", "FAILED", "FAILED", "FAILED", "FAILED"]],
    PREPARE: [
      ["begin", "load"],
      [TAKEN, "OK", "OK", "OK", "OK"],
    ],
    PREPARED: [
      ["begin", "load", "prepare"],
      [TAKEN, GONE, GONE, "OK", "OK"],
    ],
    VISIBLE: [
      ["begin", "load", "prepare", "commit"],
      [TAKEN, GONE, GONE, "OK", "FAILED"],
    ],
    ABORTED: [
      ["begin", "rollback"],
      ["OK", GONE, GONE, "FAILED", "OK"],
    ],
  };
  for (const [before, [way, expected]] of Object.entries(table)) {
    const statuses = [];
    for (const operation of ["begin", "load", "prepare", "commit", "rollback"]) {
      await walk(`${before}-${operation}`, ...way);
      expect(await state(`${before}-${operation}`)).toBe(before);
      statuses.push((await call(operation, `${before}-${operation}`)).Status);
    }
    expect(statuses, before).toEqual(expected);
  }
});

test("a follower redirects twice, and plain loads need Expect and a login", async () => {
  const { sandbox, send } = await starRocks({ frontends: 2 });
  const begun = await send("POST", "/api/transaction/begin", { label: "a", db: "db", table: "t" }, "", {
    at: sandbox.frontendAddresses[1],
  });
  expect(begun.hops.map((url) => url.host)).toEqual([sandbox.httpAddress, sandbox.backendAddresses[0]]);
  expect(await send("PUT", "/api/db/t/_stream_load")).toMatchObject({
    http: 200,
    Status: "FAILED",
    Message: expect.stringContaining("100-continue"),
  });
  expect(await send("PUT", "/api/db/t/_stream_load", {}, "", { auth: "root:wrong" })).toMatchObject({
    http: 401,
    status: "FAILED",
  });
});

test("a cut upload stays in its transaction, and a resend appends", async () => {
  const { sandbox, call, walk, rows } = await starRocks();
  await walk("a", "begin");
  sandbox.inject({ step: "load", action: "cut" });
  await expect(call("load", "a", {}, "1\ta\n2\tb\n")).rejects.toThrow();
  await call("load", "a", {}, "1\ta\n2\tb\n");
  await walk("a", "commit");
  expect(await rows()).toEqual([
    [1, "a"],
    [1, "a"],
    [2, "b"],
  ]);
});

test("bad values become NULL in silence, or under strict mode are filtered at prepare", async () => {
  const { send, call, walk, load, state, rows } = await starRocks();
  expect(await load("1\ttoo long\n")).toMatchObject({ Status: "Success", NumberLoadedRows: 1 });
  expect(await rows()).toEqual([[1, null]]);

  await walk("a", "begin");
  expect((await call("load", "a", { strict_mode: "true" }, "2\tééé\n3\tok\n")).Status).toBe("OK");
  const prepared = await call("prepare", "a");
  expect([prepared.Message, prepared.NumberFilteredRows, await state("a")]).toEqual([
    "too many filtered rows",
    1,
    "ABORTED",
  ]);
  expect((await send("GET", prepared.ErrorURL)).text).toMatch(/^Error: .*capacity.* Row: 2\tééé\n$/);
});

test("transactions expire, labels are evicted and taken again, and a restart forgets what is open", async () => {
  const { sandbox, walk, load, state, rows } = await starRocks();
  await walk("prepared", "begin", "load", "prepare");
  await walk("open", "begin");
  await sandbox.goDown();
  await sandbox.comeBack();
  expect([await state("open"), await state("prepared")]).toEqual(["UNKNOWN", "PREPARED"]);
  sandbox.advanceClock(86_400_001);
  expect(await state("prepared")).toBe("ABORTED");

  await sandbox.query('ADMIN SET FRONTEND CONFIG ("label_keep_max_num" = "1")');
  await load("1\ta\n", { label: "first" });
  expect(await load("1\ta\n", { label: "first" })).toMatchObject({
    Status: "Label Already Exists",
    ExistingJobStatus: "FINISHED",
  });
  await load("2\tb\n", { label: "second" });
  expect(await state("first")).toBe("UNKNOWN");
  await load("1\ta\n", { label: "first" });
  expect(await rows()).toHaveLength(3);
});

test("a commit can time out publishing, and succeeds without its rows after TRUNCATE", async () => {
  const { sandbox, call, walk, state, rows } = await starRocks();
  await sandbox.setPublishing(false);
  await walk("a", "begin", "load", "prepare");
  expect([(await call("commit", "a")).Status, await state("a"), await rows()]).toEqual(["FAILED", "COMMITTED", []]);
  await sandbox.setPublishing(true);
  expect(await rows()).toHaveLength(1);

  await walk("b", "begin", "load", "prepare");
  await sandbox.query("TRUNCATE TABLE db.t");
  await walk("b", "commit");
  expect(await rows()).toEqual([]);
});

test.each([
  ["PRIMARY KEY(k)", "v INT", {}, [[1, 2]]],
  ["PRIMARY KEY(k)", "v INT", { merge_condition: "v" }, [[1, 5]]],
  ["UNIQUE KEY(k)", "v INT", {}, [[1, 2]]],
  ["AGGREGATE KEY(k)", "v INT SUM", {}, [[1, 10]]],
])("%s, %s, %j", async (model, value, headers, expected) => {
  const { load, rows } = await starRocks({}, `(k INT NOT NULL, ${value}) ${model} DISTRIBUTED BY HASH(k)`);
  await load("1\t5\n", headers);
  await load("1\t3\n1\t2\n", headers);
  expect(await rows()).toEqual(expected);
});

test("a release before 3.1 ignores merge_condition in a transaction", async () => {
  for (const [version, stored] of [
    ["3.0.9", 3],
    ["3.1.0", 5],
  ]) {
    const { call, walk, load, rows } = await starRocks({ version }, "(k INT NOT NULL, v INT) PRIMARY KEY(k)");
    await load("1\t5\n");
    await walk("a", "begin");
    await call("load", "a", { merge_condition: "v" }, "1\t3\n");
    await walk("a", "commit");
    expect(await rows(), version).toEqual([[1, stored]]);
  }
});

test("the loads of a transaction share their parameters and one size limit", async () => {
  const { sandbox, call, walk, state } = await starRocks();
  await walk("a", "begin", "load");
  expect((await call("load", "a", { table: "other" })).Status).toBe("INVALID_ARGUMENT");
  expect(await state("a")).toBe("PREPARE");
  expect((await call("load", "a", { columns: "id,name" })).Message).toBe("load request not equal last.");
  expect(await state("a")).toBe("ABORTED");

  await sandbox.query('ADMIN SET FRONTEND CONFIG ("streaming_load_max_batch_size_mb" = "1")');
  const load = () => call("load", "b", { format: "json" }, '{"id":1}'.padEnd(600_000));
  await walk("b", "begin");
  expect((await load()).Status).toBe("OK");
  expect((await load()).Message).toContain("exceed the max size");
});

test("rows that cannot be applied abort their own load and no other", async () => {
  const { load, state, rows } = await starRocks({}, "(k INT, v LARGEINT SUM) AGGREGATE KEY(k)");
  expect((await load(`1\t${2n ** 126n}\n`.repeat(3), { label: "a" })).Status).toBe("Fail");
  expect([await state("a"), (await load("2\t1\n")).Status, await rows()]).toEqual(["ABORTED", "Success", [[2, 1]]]);
});
