import { Command, Option } from "commander";
import { ConfigError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import { type Conf, confOption } from "./conf.js";
import type { ExitCode } from "./exit.js";
import type { Pipeline } from "./pipeline/index.js";
import { stopSignal } from "./signals.js";

interface Flags {
  readonly once?: boolean;
  readonly sandbox?: boolean;
  readonly init?: string;
  readonly conf?: Conf;
}

export function runCommand(): Command {
  return new Command("run")
    .description("run pipelines until they are stopped")
    .argument("<file...>", "pipeline files")
    .option("--once", "load what is there now, then exit")
    .option("--sandbox", "try one pipeline on an embedded sandbox, and show the table; touches nothing real")
    .addOption(
      new Option("--init <file>", "SQL that makes the sandbox's tables (default: table.sql beside the pipeline)"),
    )
    .addOption(confOption())
    .addHelpText(
      "after",
      `
Examples:
  millrace run pipeline.yaml
  millrace run orders.yaml clicks.yaml --once
  millrace run pipeline.yaml --sandbox`,
    )
    .action(run);
}

async function run(files: string[], { once = false, sandbox, init, conf = {} }: Flags): Promise<void> {
  if (sandbox ? files.length > 1 : init !== undefined) {
    const problem = sandbox ? "--sandbox tries one pipeline at a time." : "--init is for the sandbox.";
    throw new ConfigError("BAD_USAGE", { problem, remedy: "Run it as: millrace run FILE --sandbox [--init FILE.sql]" });
  }
  let log: Logger | undefined;
  const signal = stopSignal(() => log);
  const { loadPipeline } = await import("./pipeline/index.js");
  const { Runner } = await import("./pipeline/runner.js");
  const pipelines: Pipeline[] = [];
  for (const file of files) pipelines.push(await loadPipeline(file, conf));
  const runAll = (chosen: readonly Pipeline[], isBounded: boolean): Promise<ExitCode> => {
    const runner = new Runner(chosen, conf, signal);
    log = runner.log;
    return runner.run(isBounded ? { trigger: { intervalMs: 0, bounded: true } } : {});
  };
  const [first] = pipelines;
  process.exitCode =
    sandbox && first !== undefined
      ? await (await import("./pipeline/trial.js")).tryOnSandbox(first, { init, once, runAll })
      : await runAll(pipelines, once);
}
