import { SessionContext } from "../../api/context.js";
import { ConfigError } from "../../common/errors.js";
import { withoutSecrets } from "../../sql/statements/cursor.js";
import { type ScriptStatement, splitScript } from "../../sql/statements/script.js";
import { MAX_SCRIPT_BYTES, readScript, readTextFrom } from "../read-text.js";
import { stopSignal } from "../signals.js";
import type { SqlFlags } from "../sql.js";
import { runAndPrint } from "./print.js";

export async function runShell({ execute, file, conf, output }: SqlFlags): Promise<void> {
  let script = execute ?? (file === undefined ? undefined : await readScript(file));
  if (script === undefined && !process.stdin.isTTY)
    script = await readTextFrom(process.stdin, "The standard input", MAX_SCRIPT_BYTES);
  const context = await SessionContext.open(conf ?? {});
  try {
    if (script === undefined) await (await import("./prompt.js")).runPrompt(context, output);
    else await runScript(context, script, file, output);
  } finally {
    await context.close();
  }
}

/** Stops at the first statement that fails. */
async function runScript(
  context: SessionContext,
  script: string,
  file: string | undefined,
  output: SqlFlags["output"],
): Promise<void> {
  const stop = stopSignal(() => context.log);
  stop.addEventListener("abort", () => void context.close());
  let statements: ScriptStatement[];
  try {
    statements = splitScript(script);
  } catch (error) {
    throw inFile(withoutSecrets(error, script), file);
  }
  for (const { text, offset, line } of statements) {
    // Blanks in place of what came before keep an error's line and column those of the script.
    const lead = "\n".repeat(line - 1) + " ".repeat(offset - script.lastIndexOf("\n", offset) - 1);
    await runAndPrint(context, lead + text, output).catch((error: unknown) => {
      throw inFile(error, file && `${file}:${line}`);
    });
  }
}

function inFile(error: unknown, place: string | undefined): unknown {
  if (!(error instanceof ConfigError) || place === undefined) return error;
  return new ConfigError(error.code, { problem: `${place}: ${error.problem}`, remedy: error.remedy });
}
