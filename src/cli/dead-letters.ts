import { createWriteStream } from "node:fs";
import { resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { Command, InvalidArgumentError, Option } from "commander";
import type { Checkpoint } from "../checkpoint/checkpoint.js";
import type { DeadLetter } from "../checkpoint/dead-letters.js";
import { describeFault } from "../common/bad-record.js";
import { ConfigError, errorCode } from "../common/errors.js";
import { formatCount } from "../common/units.js";
import { withCheckpoint } from "./checkpoint-argument.js";
import { csvLines, jsonLines } from "./dead-letter-export.js";
import { printLetters } from "./dead-letter-list.js";
import { EXIT, unlessPipeClosed } from "./exit.js";
import { stopSignal } from "./signals.js";

interface Flags {
  readonly json?: boolean;
  readonly group?: boolean;
  readonly export?: string;
  readonly replay?: string;
  readonly purge?: boolean;
  readonly id?: readonly number[];
  readonly reason?: string;
}

type Filter = (letter: DeadLetter) => boolean;

export function deadLettersCommand(): Command {
  return new Command("dead-letters")
    .description("list, export, replay or purge the records that were set aside")
    .argument("<checkpoint>", "the checkpoint's folder")
    .option("--json", "print an object a line")
    .option("--group", "only count them, by column and reason")
    .addOption(new Option("--export <file>", "write them to a new .csv or .jsonl file").conflicts(["json", "group"]))
    .addOption(
      new Option("--replay <pipeline>", "load them through this pipeline file, once").conflicts([
        "json",
        "group",
        "export",
      ]),
    )
    .addOption(new Option("--purge", "delete them for good").conflicts(["json", "group", "export", "replay"]))
    .option("--id <ids>", "only these, separated by commas", parseIds)
    .option("--reason <text>", "only those whose column or reason holds this text")
    .addHelpText(
      "after",
      `
Examples:
  millrace dead-letters checkpoints/scores
  millrace dead-letters checkpoints/scores --export bad.csv
  millrace dead-letters checkpoints/scores --replay pipeline.yaml
  millrace dead-letters checkpoints/scores --purge --reason "column score"`,
    )
    .action(async (path: string, flags: Flags) => {
      const wanted: Filter = (letter) =>
        (flags.id?.includes(letter.id) ?? true) && describeFault(letter).includes(flags.reason ?? "");
      if (flags.replay !== undefined) return replay(path, flags.replay, wanted);
      if (flags.purge) return withCheckpoint(path, "change", (checkpoint) => purge(checkpoint, wanted));
      await withCheckpoint(path, "read", (checkpoint) => output(lettersOf(checkpoint, wanted), flags));
    });
}

function parseIds(text: string): number[] {
  if (!/^\d+(,\d+)*$/.test(text)) throw new InvalidArgumentError("Give whole numbers, such as 3,4,9.");
  return text.split(",").map(Number);
}

function* lettersOf({ deadLetters }: Checkpoint, wanted: Filter): Iterable<DeadLetter> {
  for (const letter of deadLetters.all()) if (wanted(letter)) yield letter;
}

async function output(letters: Iterable<DeadLetter>, flags: Flags): Promise<void> {
  if (flags.export !== undefined) return exportTo(flags.export, letters);
  if (flags.json && !flags.group)
    return pipeline(jsonLines(letters), process.stdout, { end: false }).catch(unlessPipeClosed);

  printLetters(letters, flags);
}

async function exportTo(file: string, letters: Iterable<DeadLetter>): Promise<void> {
  try {
    await pipeline(
      /\.csv$/i.test(file) ? csvLines(letters) : jsonLines(letters),
      createWriteStream(file, { flags: "wx" }),
    );
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
    const remedy = "Choose another name: it may be the only copy of letters that were purged.";
    throw new ConfigError("EXPORT_EXISTS", { problem: `${file} exists already.`, remedy });
  }
  console.error(`Exported to ${file}.`);
}

function purge(checkpoint: Checkpoint, wanted: Filter): void {
  const ids = Array.from(lettersOf(checkpoint, wanted), (letter) => letter.id);
  checkpoint.purgeDeadLetters(ids);
  console.log(`Purged ${formatCount(ids.length, "dead letter")}.`);
}

async function replay(path: string, file: string, wanted: Filter): Promise<void> {
  const { loadPipeline } = await import("./pipeline/index.js");
  const { Runner } = await import("./pipeline/runner.js");
  const loaded = await loadPipeline(file);
  const lastId = await withCheckpoint(path, "read", ({ deadLetters }) => deadLetters.lastId());
  const runner: InstanceType<typeof Runner> = new Runner(
    [loaded],
    {},
    stopSignal(() => runner.log),
  );
  const trigger = { intervalMs: 0, bounded: true };
  process.exitCode = await runner.run({ checkpointLocation: resolve(path), trigger, replay: wanted });
  if (process.exitCode !== EXIT.done && process.exitCode !== EXIT.deadLetters) return;
  const isLeft = (letter: DeadLetter): boolean => letter.id <= lastId && wanted(letter);
  const left = await withCheckpoint(path, "read", (checkpoint) => [...lettersOf(checkpoint, isLeft)].length);
  if (left > 0)
    runner.log.warn(`Left ${formatCount(left, "dead letter")} that no source can read again. Use --export.`);
}
