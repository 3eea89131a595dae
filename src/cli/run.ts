import { Command } from "commander";
import type { Logger } from "../common/log.js";
import { type Conf, confOption } from "./conf.js";
import { stopSignal } from "./signals.js";

export function runCommand(): Command {
  return new Command("run")
    .description("run pipelines until they are stopped")
    .argument("<file...>", "pipeline files")
    .option("--once", "load what is there now, then exit")
    .addOption(confOption())
    .addHelpText(
      "after",
      `
Examples:
  millrace run pipeline.yaml
  millrace run orders.yaml clicks.yaml --once`,
    )
    .action(async (files: string[], { once, conf }: { once?: boolean; conf?: Conf }) => {
      let log: Logger | undefined;
      const signal = stopSignal(() => log);
      const { loadPipeline } = await import("./pipeline/index.js");
      const { Runner } = await import("./pipeline/runner.js");
      const pipelines = [];
      for (const file of files) pipelines.push(await loadPipeline(file, conf));
      const runner = new Runner(pipelines, conf ?? {}, signal);
      log = runner.log;
      process.exitCode = await runner.run(once ? { trigger: { intervalMs: 0, bounded: true } } : {});
    });
}
