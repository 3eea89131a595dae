import { once } from "node:events";
import { Command, InvalidArgumentError, Option } from "commander";
import { readScript } from "./read-text.js";
import { stopSignal } from "./signals.js";

interface Flags {
  readonly flavor: "starrocks" | "doris";
  readonly httpPort: number;
  readonly queryPort: number;
  readonly flightPort: number;
  readonly init?: string;
  readonly data?: string;
}

export function sandboxCommand(): Command {
  return new Command("sandbox")
    .description("serve a stand-in for StarRocks or Doris on loopback")
    .addOption(new Option("--flavor <name>", "which of them").choices(["starrocks", "doris"]).default("starrocks"))
    .option("--http-port <port>", "the frontend's HTTP port; 0 takes a free one", parsePort, 8030)
    .option("--query-port <port>", "the MySQL protocol's port", parsePort, 9030)
    .option("--flight-port <port>", "Arrow Flight SQL's port", parsePort, 0)
    .option("--init <file>", "SQL to run at the start")
    .option("--data <directory>", "keep tables and labels here between runs")
    .addHelpText(
      "after",
      `
Examples:
  millrace sandbox --init table.sql
  millrace sandbox --flavor doris --http-port 18030 --query-port 19030 --data sandbox-data`,
    )
    .action(serve);
}

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("A port is from 0 to 65535.");
  return Number(text);
}

async function serve({ init: file, data, ...rest }: Flags): Promise<void> {
  const stop = stopSignal(() => undefined);
  const { Sandbox } = await import("../sandbox/index.js");
  const init = file === undefined ? undefined : await readScript(file);
  const sandbox = await Sandbox.start({ ...rest, init, dataDirectory: data });
  console.log(`The ${rest.flavor} sandbox is ready. The user is root, with an empty password.
  HTTP   ${sandbox.httpAddress}
  MySQL  ${sandbox.queryAddress}   (mysql -h 127.0.0.1 -P ${sandbox.queryAddress.split(":")[1]} -u root)
  Flight ${sandbox.flightAddress}`);
  if (!stop.aborted) await once(stop, "abort");
  await sandbox.close();
}
