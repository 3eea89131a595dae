import { Command, Option } from "commander";

export interface InitFlags {
  readonly topic?: string;
  readonly brokers?: string;
  readonly format?: string;
  readonly header?: boolean;
  readonly encoding?: string;
  readonly sink?: "starrocks" | "doris";
  readonly table?: string;
  readonly key?: string;
  readonly out: string;
}

export function initCommand(): Command {
  return new Command("init")
    .description("write a pipeline file and a CREATE TABLE that fit a sample file or a topic")
    .argument("[sample]", "a file like those to load, or their folder")
    .option("--topic <name>", "a Kafka topic of JSON messages, in place of a file")
    .option("--brokers <host:port>", "its brokers (default: 127.0.0.1:9092)")
    .addOption(
      new Option("--format <name>", "of the file (default: by its name)").choices(["csv", "json", "text", "parquet"]),
    )
    .option("--header", "a CSV file's first row names the columns (default: if it holds no number or date)")
    .option("--no-header", "it does not")
    .option("--encoding <name>", "of the file, such as GBK")
    .addOption(new Option("--sink <name>", "the warehouse (default: starrocks)").choices(["starrocks", "doris"]))
    .option("--table <database.table>", "the table to load (default: after the sample)")
    .option("--key <columns>", "its primary key; without one it keeps every row")
    .option("--out <directory>", "where to write pipeline.yaml and table.sql", ".")
    .addHelpText(
      "after",
      `
On a terminal, it asks for what the flags leave open.

Examples:
  millrace init exports/orders.csv
  millrace init --topic orders --brokers 127.0.0.1:9092 --sink doris --table shop.orders --key id`,
    )
    .action(async (sample: string | undefined, flags: InitFlags) =>
      (await import("./init/scaffold.js")).scaffold(sample, flags),
    );
}
