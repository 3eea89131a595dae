import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { dropFile } from "../../support/cli.js";
import { seededRandom } from "../../support/random.js";
import { range, startRig } from "../../support/rig.js";

test("through kills, large and compressed files load once, and each is archived whole", async () => {
  const rig = await startRig();
  const options = { maxBytesPerTrigger: "3k", settleTime: 0, cleanSource: "archive", sourceArchiveDir: "done" };
  rig.configure({ source: { options } });
  const random = seededRandom(6);
  const files = new Map();
  const kills = Number(process.env.MILLRACE_KILLS ?? 3);
  for (const round of range(0, kills)) {
    for (const file of range(round * 2, round * 2 + 2)) {
      const text = Buffer.from(
        range(file * 500, file * 500 + 500)
          .map((id) => `${id},row\n`)
          .join(""),
      );
      files.set(`${file}.csv`, file % 2 === 0 ? gzipSync(text) : text);
      dropFile(join(rig.input, `${file}.csv`), files.get(`${file}.csv`));
    }
    const before = rig.sandbox.transactions.length;
    const run = rig.start();
    await run.until(() => rig.sandbox.transactions.length > before);
    await delay(random.between(0, 150));
    await run.kill();
  }
  expect((await rig.runOnce()).code).toBe(0);
  expect(await rig.ids()).toEqual(range(0, kills * 1000));
  const done = join(rig.directory, "done");
  expect(new Map(readdirSync(done).map((name) => [name, readFileSync(join(done, name))]))).toEqual(files);
  expect(readdirSync(rig.input)).toEqual([]);
});
