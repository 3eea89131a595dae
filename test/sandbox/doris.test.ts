import { expect, test } from "vitest";
import { serve } from "./client.js";

async function doris(options = {}, table = undefined) {
  const served = await serve({ flavor: "doris", ...options }, table);
  const precommit = (label) => served.load("1\ta\n", { label, two_phase_commit: "true" });
  const end = (txn_operation, by) => served.send("PUT", "/api/db/_stream_load_2pc", { txn_operation, ...by });
  const state = async (label) => (await served.send("GET", `/api/db/get_load_state?label=${label}`)).data;
  return { ...served, precommit, end, state };
}

test("commit and abort, by id and by label, in each state", async () => {
  const { precommit, end, state, rows } = await doris();
  const [kept, dropped] = [await precommit("kept"), await precommit("dropped")];
  expect([await state("kept"), await rows()]).toEqual(["PRECOMMITTED", []]);
  expect(await precommit("kept")).toMatchObject({
    ExistingJobStatus: "PRECOMMITTED",
    Message: expect.stringContaining(`txn [${kept.TxnId}]`),
  });
  expect((await end("commit", { txn_id: kept.TxnId })).status).toBe("Success");
  expect((await end("abort", { label: "dropped" })).status).toBe("Success");
  expect([await state("kept"), await state("dropped"), await state("other"), await rows()]).toEqual([
    "VISIBLE",
    "ABORTED",
    "UNKNOWN",
    [[1, "a"]],
  ]);

  for (const [operation, by, message] of [
    ["commit", { txn_id: 1 }, "transaction [1] not found"],
    ["commit", { txn_id: kept.TxnId }, "is already visible, not pre-committed."],
    ["abort", { txn_id: kept.TxnId }, "is already VISIBLE, could not abort."],
    ["commit", { txn_id: dropped.TxnId }, "is already aborted. abort reason: User Abort"],
    ["commit", { label: "other" }, "= transaction not found, label=other"],
    ["commit", { label: "kept" }, "running transaction not found"],
    ["commit", { label: "dropped" }, "running transaction not found"],
  ]) {
    expect(await end(operation, by)).toMatchObject({ status: "ANALYSIS_ERROR", msg: expect.stringContaining(message) });
  }
});

test("the redirect holds the password, and a wrong one is HTTP 200", async () => {
  const { sandbox, send } = await doris();
  await sandbox.query("CREATE USER loader IDENTIFIED BY 'p@ss'; GRANT LOAD_PRIV ON db.* TO loader");
  const load = (auth) => send("PUT", "/api/db/t/_stream_load", { expect: "100-continue" }, "1\ta\n", { auth });
  expect(await load("loader:p@ss")).toMatchObject({ Status: "Success", hops: [{ password: "p%40ss" }] });
  expect(await load("loader:wrong")).toMatchObject({ http: 200, code: 401 });
  expect(await send("GET", "/api/db/t/_schema", {}, "", { auth: "loader:p@ss" })).toMatchObject({ code: 401 });
  expect(await send("GET", "/api/db/none/_schema")).toMatchObject({ http: 200, code: 1 });
});

test("a precommit lasts an hour, group commit takes no label, and cloud mode no two phases", async () => {
  const table = "(id INT NOT NULL, name VARCHAR(4)) UNIQUE KEY(id) DISTRIBUTED BY HASH(id)";
  const { sandbox, precommit, load, state } = await doris({}, table);
  await precommit("a");
  sandbox.advanceClock(3_600_001);
  expect(await state("a")).toBe("ABORTED");
  expect((await load("1\ta\n", { label: "b", group_commit: "async_mode" })).Message).toContain(
    "can't be set at the same time",
  );
  expect((await (await doris({ cloud: true }, table)).precommit("a")).Message).toContain("unsupported for mow table");
});

test("text is cut to fit in silence, and a sequence column and the delete sign order a key's rows", async () => {
  const table = '(id INT, name VARCHAR(4), at INT) UNIQUE KEY(id) PROPERTIES ("function_column.sequence_col" = "at")';
  const { load, rows } = await doris({}, table);
  await load("1\ttoo long\t5\n1\told\t4\n2\tb\t1\n");
  await load("2\tb\t2\t1\n", { columns: "id,name,at,__DORIS_DELETE_SIGN__" });
  expect(await rows()).toEqual([[1, "too ", 5]]);
});
