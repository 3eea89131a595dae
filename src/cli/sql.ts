import { Command, Option } from "commander";
import { type Conf, confOption } from "./conf.js";

export interface SqlFlags {
  readonly execute?: string;
  readonly file?: string;
  readonly conf?: Conf;
  readonly output: "table" | "json";
}

export function sqlCommand(): Command {
  return new Command("sql")
    .description("run Spark SQL statements, or open a prompt")
    .addOption(new Option("-e, --execute <text>", "run these statements").conflicts("file"))
    .option("-f, --file <file>", "run the statements of this file")
    .addOption(confOption())
    .addOption(new Option("--output <form>", "json prints an object a row").choices(["table", "json"]).default("table"))
    .addHelpText(
      "after",
      `
Examples:
  millrace sql
  millrace sql -e "SELECT upper('hello') AS greeting" --output json
  millrace sql -f load.sql --conf spark.sql.session.timeZone=UTC`,
    )
    .action(async (flags: SqlFlags) => (await import("./sql/shell.js")).runShell(flags));
}
