// What a release has stored beside a Kafka group's offsets, as read back from a broker. Add to these; never change one.
import { expect, test } from "vitest";
import { decodeNote } from "../../src/sources/kafka/group/marks.js";

const PARTITION = { topic: "events", partition: 0 };

test.each([
  [
    "a single process that stopped",
    '{"millrace":1,"topicId":"7DOyyrGSQfWDR3YL2sv3yA","owner":"f2539ed5ebdf78d77125","final":true}',
    { topicId: "7DOyyrGSQfWDR3YL2sv3yA", owner: "f2539ed5ebdf78d77125", final: true },
  ],
  [
    "a member killed before its commit to StarRocks",
    '{"millrace":1,"topicId":"7DOyyrGSQfWDR3YL2sv3yA","pending":{"label":"millrace-f1f71a801090213da066-0-0-1","place":["db","events"],"end":6},"heirOf":"f2539ed5ebdf78d77125"}',
    {
      topicId: "7DOyyrGSQfWDR3YL2sv3yA",
      heirOf: "f2539ed5ebdf78d77125",
      pending: { label: "millrace-f1f71a801090213da066-0-0-1", place: ["db", "events"], end: 6 },
    },
  ],
  [
    "a member killed before its commit to Doris",
    '{"millrace":1,"topicId":"bSWKj_gYTCCU1Z4bGYBK3w","pending":{"label":"millrace-0f2e05e6f8718c82615c-0-0-1","place":["db","events"],"receipt":{"transaction":"1008"},"end":6},"heirOf":"a540e5d34cef7aadcf8e"}',
    {
      topicId: "bSWKj_gYTCCU1Z4bGYBK3w",
      heirOf: "a540e5d34cef7aadcf8e",
      pending: {
        label: "millrace-0f2e05e6f8718c82615c-0-0-1",
        place: ["db", "events"],
        receipt: { transaction: "1008" },
        end: 6,
      },
    },
  ],
])("format 1 opens whole: the note of %s", (_, stored, note) => {
  expect(decodeNote(stored, PARTITION)).toEqual(note);
});

test.each([
  ["newer", '{"millrace":999}'],
  ["cut short", '{"millrace":1,"pending":{"label":"millrace-'],
])("a note that is %s is refused, as it may hold a label", (_, stored) => {
  expect(() => decodeNote(stored, PARTITION)).toThrow(/has a note that this Millrace cannot read/);
});
