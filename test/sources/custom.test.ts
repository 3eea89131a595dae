import { expect, test } from "vitest";
import { customSource } from "../../src/sources/custom/index.js";
import { startRig } from "../support/rig.js";
import { openSession } from "../support/session.js";
import { sourceContract } from "./contract.js";

function listSource(messages, more = {}) {
  const next = async (start, { maxBytes }) => {
    let end = start;
    for (let bytes = 0; end < messages.length && bytes < maxBytes; end++) bytes += messages[end].length;
    return { end, messages: messages.slice(start, end) };
  };
  return { name: "list", initial: () => 0, next, ...more };
}

sourceContract("a source of the user's own", () => {
  const messages = [];
  const add = (lines) => void messages.push(...lines);
  return {
    provider: customSource(listSource(messages)),
    setup: { format: "custom", options: {} },
    add,
    origin: "custom",
  };
});

test("it feeds a stream, is retried when it throws, and is refused when it stands still", async () => {
  const rig = await startRig();
  const { session, lines } = await openSession();
  const run = async (source) => {
    const writer = session.readStream.format(source).load().writeStream.format("starrocks");
    const query = await writer
      .options({ ...rig.sandbox.connectorOptions("db.events"), checkpointLocation: rig.checkpoint })
      .start();
    await query.processAllAvailable().finally(() => query.stop());
  };
  const released = [];
  let failures = 1;
  const initial = () => (failures-- > 0 ? Promise.reject(new Error("not yet")) : 0);
  await run(listSource(['{"id":1}', '{"id":2}'], { initial, release: (end) => released.push(end) }));
  expect([await rig.ids(), released.at(-1), lines.join()]).toEqual([[1, 2], 2, expect.stringContaining("not yet")]);
  const still = listSource([], { next: async (end) => ({ end, messages: ['{"id":3}'] }) });
  await expect(run(still)).rejects.toMatchObject({ code: "SOURCE_STOOD_STILL" });
});
