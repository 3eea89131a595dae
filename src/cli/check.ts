import { Command } from "commander";
import { describeFault, describeOrigin } from "../common/bad-record.js";
import { formatTable, printable } from "../common/text-table.js";
import { formatCount } from "../common/units.js";
import type { Preview } from "../engine/reading/preview.js";
import { type Conf, confOption } from "./conf.js";

const SHOWN_BAD_RECORDS = 5;

export function checkCommand(): Command {
  return new Command("check")
    .description("validate a pipeline, connect and preview its rows; changes nothing")
    .argument("<file>", "a pipeline file")
    .addOption(confOption())
    .addHelpText("after", "\nExample:\n  millrace check pipeline.yaml")
    .action((file: string, { conf }: { conf?: Conf }) => check(file, conf ?? {}));
}

async function check(file: string, conf: Conf): Promise<void> {
  const { SessionContext } = await import("../api/context.js");
  const { preview } = await import("../engine/reading/preview.js");
  const { explainOutOfMemory } = await import("../sql/database.js");
  const { loadPipeline } = await import("./pipeline/index.js");
  const { name, specIn, settings, locate } = await loadPipeline(file, conf);
  const onGoodLink = (line: string): void => console.log(`ok  ${printable(line)}`);
  onGoodLink(`pipeline: ${name}`);
  const context = await SessionContext.open(conf);
  try {
    printPreview(await preview(await specIn(context), context.environment(settings), onGoodLink, context.signal));
  } catch (error) {
    throw locate(explainOutOfMemory(error));
  } finally {
    await context.close();
  }
}

function printPreview({ labels, rows, records, bad }: Preview): void {
  if (records === 0) {
    console.log("\nThere is no input to preview yet.");
    return;
  }
  console.log(`\nThe first rows, from a sample of ${formatCount(records, "record")}:`);
  process.stdout.write(formatTable(labels, rows, { truncate: 30, align: "left" }));
  if (bad.length === 0) return;
  console.log(`\n${formatCount(bad.length, "record")} of the sample would be set aside as dead letters:`);
  for (const record of bad.slice(0, SHOWN_BAD_RECORDS)) {
    console.log(printable(`  ${describeOrigin(record.origin)}: ${describeFault(record)}`));
  }
}
