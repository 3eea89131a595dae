import { readdirSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import type { SourceProvider } from "../../src/sources/source.js";
import { SourceHarness, type SourceSetup } from "./harness.js";

/** A source over input of its own that is empty at first. Its records are JSON objects in one ordered sequence. */
export interface Subject {
  readonly provider: SourceProvider;
  /** The suite sets the schema. */
  readonly setup: SourceSetup;
  /** Adds records, each a line of JSON. It resolves once they are safely there, and is called while the source runs. */
  add(lines: string[], harness: SourceHarness): Promise<void> | void;
  /** The `kind` of its records' origins. */
  readonly origin: string;
}

const range = (from, count) => Array.from({ length: count }, (_, index) => from + index);
const line = (id) => JSON.stringify({ id, name: `name ${id} é${"x".repeat(100)}` });

/** What the engine relies on. `create` is called inside each test, so it may use `onTestFinished`. */
export function sourceContract(name: string, create: () => Promise<Subject> | Subject) {
  async function started() {
    const subject = await create();
    const harness = new SourceHarness(subject.provider, { ...subject.setup, schema: "id INT, name STRING" });
    await harness.start();
    const add = (from, count) => subject.add(range(from, count).map(line), harness);
    const readAll = async (count, options?) => {
      await harness.until(() => harness.rows.length >= count, options);
      await harness.drain(options);
    };
    return { subject, harness, add, readAll };
  }

  describe(`${name} keeps the source contract`, () => {
    test("refuses an unknown option by name", async () => {
      const { provider, setup } = await create();
      const options = { ...setup.options, noSuchOption: 1 };
      const defining = new SourceHarness(provider, { ...setup, schema: "id INT", options }).define();
      await expect(defining).rejects.toMatchObject({ name: "ConfigError", option: "noSuchOption" });
    });

    test("makes no batch while idle, and keeps its identity", async () => {
      const { harness } = await started();
      const { identity } = harness.definition;
      expect((await harness.next())?.records).toBeUndefined();
      await harness.start();
      expect(await harness.drain()).toEqual([]);
      expect(harness.definition.identity).toBe(identity);
    });

    test("gives each record once and in order, and leaves no spool file", async () => {
      const { harness, add, readAll } = await started();
      await add(0, 3);
      await readAll(3);
      await add(3, 2);
      await add(5, 2);
      await readAll(7);
      expect(harness.rows.map(({ id, name }) => JSON.stringify({ id, name }))).toEqual(range(0, 7).map(line));
      expect(readdirSync(harness.scratchDirectory)).toEqual([]);
    });

    test("goes on after a restart, also when release is repeated", async () => {
      const { harness, add, readAll } = await started();
      await add(0, 3);
      await readAll(3);
      await harness.start();
      await harness.source.release(harness.offset);
      await add(3, 3);
      await readAll(6);
      expect(harness.values()).toEqual(range(0, 6));
    });

    test("gives a slice again that was never recorded", async () => {
      const { harness, add, readAll } = await started();
      await add(0, 4);
      await harness.nextRecords();
      await harness.start();
      await readAll(4);
      expect(harness.values()).toEqual(range(0, 4));
    });

    test("can be read one slice ahead, and release leaves later slices alone", async () => {
      const { harness, add, readAll } = await started();
      await add(0, 2);
      const first = await harness.nextRecords();
      await add(2, 2);
      let second = await harness.next();
      await harness.record(first);
      if (second && !second.records) await harness.record(second);
      if (!second?.records) second = await harness.nextRecords();
      await harness.source.release(first.end);
      const ahead = (await harness.decode(second.records)).rows;
      expect(ahead[0].id).toBe(harness.rows.length);
      await harness.start();
      await readAll(4);
      expect(harness.values()).toEqual(range(0, 4));
    });

    test("keeps slices near maxBytes", async () => {
      const { harness, add } = await started();
      harness.maxBytes = 4000;
      for (const from of range(0, 20)) await add(from * 10, 10);
      while (harness.rows.length < 200) {
        const slice = await harness.nextRecords();
        expect(slice.records!.bytes).toBeLessThan(3 * harness.maxBytes);
        await harness.record(slice);
      }
      expect(harness.values()).toEqual(range(0, 200));
    });

    test("makes progress when maxBytes is less than a record", async () => {
      const { harness, add, readAll } = await started();
      harness.maxBytes = 1;
      await add(0, 3);
      await readAll(3);
      expect(harness.values()).toEqual(range(0, 3));
    });

    test("a bounded run takes what is there and ends", async () => {
      const { harness, add } = await started();
      await add(0, 5);
      await harness.once();
      expect(harness.values()).toEqual(range(0, 5));
      expect(await harness.once()).toEqual([]);
    });

    test("a preview consumes nothing", async () => {
      const { harness, add, readAll } = await started();
      await add(0, 3);
      await harness.start({ bounded: true, preview: true });
      const slice = await harness.next();
      if (slice) await harness.source.release(slice.end);
      await harness.start();
      await readAll(3);
      expect(harness.values()).toEqual(range(0, 3));
    });

    test("sets a bad record aside with its origin and bytes, and reads it again under a new schema", async () => {
      const { subject, harness, readAll } = await started();
      const odd = '{"id":"seven","name":"odd"}';
      await subject.add([line(0), odd, line(1)], harness);
      await readAll(2);
      expect(harness.values()).toEqual([0, 1]);
      expect(harness.bad).toMatchObject([{ origin: { kind: subject.origin }, text: odd, column: "id" }]);

      harness.setup.schema = "id STRING, name STRING";
      await harness.start();
      const { rows } = await harness.decode(await harness.source.reread(harness.bad));
      expect(rows).toMatchObject([{ id: "seven", name: "odd" }]);
    });

    test("loses and repeats nothing under a seeded mix of input, reads and crashes", async () => {
      const { harness, add, readAll } = await started();
      harness.maxBytes = 700;
      const steps = fc.constantFrom("add", "add", "add", "read", "read", "read", "read", "release", "crash");
      let added = 0;
      let ahead;
      for (const [step, count] of fc.sample(fc.tuple(steps, fc.integer({ min: 1, max: 9 })), {
        seed: 7,
        numRuns: 60,
      })) {
        if (step === "add") {
          await add(added, count);
          added += count;
        } else if (step === "read") {
          const slice = await harness.next();
          if (ahead) await harness.record(ahead);
          ahead = slice;
        } else if (step === "release") await harness.source.release(harness.offset);
        else {
          ahead = undefined;
          await harness.start();
        }
      }
      if (ahead) await harness.record(ahead);
      await readAll(added);
      expect(harness.values()).toEqual(range(0, added));
    });
  });
}
