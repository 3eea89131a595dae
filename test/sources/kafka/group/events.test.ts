import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { eventually } from "../../../support/cli.js";
import { sharedKafka } from "../../../support/kafka/index.js";
import { seededRandom } from "../../../support/random.js";
import { range } from "../../../support/rig.js";
import { startGroupRig } from "./support.js";

/** MILLRACE_EVENTS runs more of them. */
const EVENTS = Number(process.env.MILLRACE_EVENTS ?? 4);
const KINDS = ["kill", "pause", "join", "leave"];

const kafka = await sharedKafka();

describe.skipIf(!kafka)("three members under continuous input", () => {
  test.each(["starrocks", "doris"])(
    "lose and double nothing as they die, pause, join and leave: %s",
    async (flavor) => {
      const rig = await startGroupRig(kafka, { flavor, partitions: 6, options: { "kafka.session.timeout.ms": 1500 } });
      const random = seededRandom(EVENTS + flavor.length);
      const everyone = [];
      const add = () => {
        const name = `member-${everyone.length}`;
        everyone.push({ name, ...rig.spawn(name) });
        return everyone.at(-1);
      };
      let members = [add(), add(), add()];
      const hasMembers = (count) =>
        eventually(async () => {
          for (const { child, output } of members) if (child.exitCode !== null) throw new Error(output.stderr);
          const { state, members: present } = await rig.describe();
          return state === "Stable" && present.length === count;
        });
      let [sent, producing] = [0, true];
      const producer = (async () => {
        for (; producing; await sleep(40)) {
          await rig.send(range(sent, sent + 30));
          sent += 30;
        }
      })();

      /** Holds every load at a step, so that the event strikes a member in the middle of the protocol. */
      async function atSomeStep(strike) {
        const [step, when] = random.pick(["load", "after"], ["commit", "before"], ["commit", "after"]);
        const fault = rig.sandbox.inject({ step, when, action: "hang", times: Number.POSITIVE_INFINITY });
        await eventually(() => fault.hits >= members.length);
        await strike(fault.clear.bind(fault));
        fault.clear();
      }
      const remove = (member) => {
        members = members.filter((other) => other !== member);
      };
      const events = {
        async kill(victim) {
          await atSomeStep(() => victim.kill());
          rmSync(join(rig.directory, victim.name), { recursive: true });
          remove(victim);
        },
        async pause(victim) {
          await atSomeStep(async (goOn) => {
            victim.child.kill("SIGSTOP");
            // Its request lands at once, or races the heir's rollback.
            if (random.chance(0.5)) goOn();
            await eventually(async () => (await rig.describe()).members.length < members.length);
          });
          await sleep(random.between(0, 400));
          victim.child.kill("SIGCONT");
        },
        join: async () => members.push(add()),
        async leave(victim) {
          remove(victim);
          const { code, stderr } = await victim.kill("SIGTERM");
          expect(code, stderr).toBe(0);
        },
      };

      try {
        for (let event = 0; event < EVENTS; event++) {
          await hasMembers(members.length);
          await events[KINDS[event % KINDS.length]](random.pick(...members));
          // A kill is made good at once only every other time, so that joins also meet a group that is short of one.
          while (members.length < (event % 8 === 0 ? 2 : 3)) members.push(add());
        }
        await hasMembers(members.length);
      } finally {
        producing = false;
        await producer;
      }
      await eventually(async () => (await rig.marks()).every(({ offset }) => Number(offset) === sent / 6));
      for (const { code, stderr } of await Promise.all(members.map((member) => member.kill("SIGTERM")))) {
        expect(code, stderr).toBe(0);
      }
      expect(await rig.ids()).toEqual(range(0, sent));
      if (process.env.MILLRACE_EVENTS) {
        const fenced = everyone.filter(({ output }) => /GROUP_MOVED_ON|TRANSACTION_ABORTED/.test(output.stderr)).length;
        console.log(
          `${flavor}: ${EVENTS} events, ${sent} rows, ${everyone.length} processes, ${fenced} of them fenced`,
        );
      }
    },
    120_000 + EVENTS * 15_000,
  );
});
