import { expect, test } from "vitest";
import { serve } from "./client.js";

test.each(["fail", "drop", "cut"])("%s strikes once, before or after the load takes effect", async (action) => {
  const { sandbox, load, rows } = await serve();
  const outcome = (id) =>
    load(`${id}\ta\n`).then(
      ({ Status }) => Status,
      () => "no reply",
    );
  const struck = action === "fail" ? "Fail" : "no reply";
  sandbox.inject({ step: "stream-load", action });
  expect(await outcome(1)).toBe(struck);
  sandbox.inject({ step: "stream-load", action, when: "after" });
  expect([await outcome(2), await outcome(3)]).toEqual([struck, "Success"]);
  expect((await rows()).map(([id]) => id)).toEqual([2, 3]);
});

test("a fault skips, matches labels and counts", async () => {
  const { sandbox, load } = await serve();
  const reply = { status: 502, body: "<html>" };
  const fault = sandbox.inject({ step: "stream-load", action: "fail", match: /^x/, skip: 1, times: 2, reply });
  const statuses = [];
  for (const label of ["x1", "y1", "x2", "x3", "x4"]) statuses.push((await load("1\ta\n", { label })).http);
  expect([statuses, fault.hits]).toEqual([[200, 200, 502, 502, 200], 2]);
});

test("a request that hangs holds up no other, and goes on when the fault is cleared", async () => {
  const { sandbox, load, rows } = await serve();
  const fault = sandbox.inject({ step: "stream-load", action: "hang" });
  const held = load("1\ta\n");
  await fault.reached;
  await load("2\tb\n");
  expect(await rows()).toEqual([[2, "b"]]);
  fault.clear();
  expect((await held).Status).toBe("Success");
  expect(await rows()).toHaveLength(2);
});
