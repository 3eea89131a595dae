// Long runs of the built command. It reads /proc, so it needs Linux. docs/deployment.md says what each part shows.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";

const PARTS = ["steady", "small-files", "idle", "outage"];
const USAGE = `Usage: npm run soak -- [PART...] [options]
  --minutes N         The length of steady (60)
  --files N           The files of small-files (100,000)
  --outage-seconds N  How long the warehouse is down (300)
  --node PATH         Another Node.js to run idle on too; may be repeated
Parts, which run side by side: ${PARTS.join(", ")}`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    minutes: { type: "string", default: "60" },
    files: { type: "string", default: "100000" },
    "outage-seconds": { type: "string", default: "300" },
    node: { type: "string", multiple: true, default: [] },
    help: { type: "boolean", default: false },
  },
});
const [minutes, files, outageSeconds] = [values.minutes, values.files, values["outage-seconds"]].map(Number);
const isValid =
  positionals.every((part) => PARTS.includes(part)) && [minutes, files, outageSeconds].every((n) => n > 0);
if (values.help || !isValid) {
  console.error(USAGE);
  process.exit(values.help ? 0 : 2);
}

async function run(part) {
  const directory = mkdtempSync(join(tmpdir(), "millrace-soak-"));
  const note = (text) => console.log(`${new Date().toISOString().slice(11, 19)} ${part}: ${text}`);
  const check = (holds, text) => {
    note(`${holds ? "ok" : "FAILED"}: ${text}`);
    if (!holds) process.exitCode = 1;
  };
  try {
    const { default: soak } = await import(`./soak/${part}.mjs`);
    await soak({ directory, minutes, files, outageSeconds, nodes: [process.execPath, ...values.node], check, note });
  } catch (error) {
    check(false, error.stack);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

await Promise.all((positionals.length > 0 ? positionals : PARTS).map(run));
