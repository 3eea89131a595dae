import { expect, test } from "vitest";
import { labelOf } from "../../src/delivery/label.js";
import {
  afterOnePhaseSend,
  afterPrepare,
  afterSend,
  TRUSTED_MEMORY_MS,
  wouldRemember,
} from "../../src/delivery/recovery.js";

test.each([
  ["unknown", "send-anew", "in-doubt", "in-doubt"],
  ["aborted", "send-anew", "send-anew", "send-again"],
  ["open", "roll-back", "foreign", "wait"],
  ["prepared", "roll-back", "commit", "wait"],
  ["committed", "foreign", "committed", "committed"],
] as const)("a label that is %s: %s before prepare, %s after it, %s with one phase", (state, ...verdicts) => {
  expect([afterSend(state), afterPrepare(state), afterOnePhaseSend(state)]).toEqual(verdicts);
});

const [RECENT, LONG_AGO] = [1000, TRUSTED_MEMORY_MS + 1];

test.each([
  ["a recent send", RECENT, undefined, true],
  ["an old send", LONG_AGO, undefined, false],
  ["an old send, with an older label remembered", LONG_AGO, { remembered: true, ageMs: LONG_AGO }, true],
  ["a recent send, with a recent label forgotten", RECENT, { remembered: false, ageMs: 2 * RECENT }, false],
  ["a recent send, with an old label forgotten", RECENT, { remembered: false, ageMs: LONG_AGO }, true],
  ["a send in the future, after the clock was set back", -RECENT, undefined, false],
])("whether the warehouse would remember %s", (_, sentAgoMs, witness, expected) => {
  expect(wouldRemember(sentAgoMs, witness)).toBe(expected);
});

test("any prefix gives a label that both warehouses take", () => {
  for (const prefix of ["", "spark-", "shop.orders", "订单", "a b/c\n", "x".repeat(200)]) {
    expect(labelOf(prefix, "0".repeat(20), Number.MAX_SAFE_INTEGER, 999_999, 999_999)).toMatch(/^[-\w]{1,128}$/);
  }
  expect(labelOf("spark-", "q", 7, 1, 2)).toBe("spark-q-7-1-2");
});
