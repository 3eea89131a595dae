#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { checkCommand } from "./check.js";
import { deadLettersCommand } from "./dead-letters.js";
import { EXIT, reportError } from "./exit.js";
import { initCommand } from "./init.js";
import { resolveCommand } from "./resolve.js";
import { runCommand } from "./run.js";
import { sandboxCommand } from "./sandbox.js";
import { sqlCommand } from "./sql.js";
import { statusCommand } from "./status.js";

const manifest = new URL("../../package.json", import.meta.url);
const { version, description } = JSON.parse(readFileSync(manifest, "utf8")) as Record<
  "version" | "description",
  string
>;

const program = new Command("millrace")
  .description(description)
  .version(version)
  .exitOverride()
  .showHelpAfterError("Add --help to see the usage.")
  .addHelpText(
    "after",
    `
Examples:
  millrace init orders.csv
  millrace run pipeline.yaml --sandbox
  millrace check pipeline.yaml
  millrace run pipeline.yaml

Exit codes:
  0 done   1 failed   2 bad usage or configuration
  3 done, and this run set records aside as dead letters   4 needs \`millrace resolve\``,
  );

// Each command imports what it needs when it runs, so that none pays for the others.
const commands = [
  initCommand(),
  runCommand(),
  checkCommand(),
  statusCommand(),
  resolveCommand(),
  deadLettersCommand(),
  sqlCommand(),
  sandboxCommand(),
];
for (const command of commands) program.addCommand(command.copyInheritedSettings(program));

// A reader that has gone, such as `head`, must not crash us. The console sink notices by itself.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.usage;
  else process.exitCode = reportError(error);
}
