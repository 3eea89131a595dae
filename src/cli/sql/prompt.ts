import { createInterface } from "node:readline/promises";
import type { SessionContext } from "../../api/context.js";
import { MillraceError } from "../../common/errors.js";
import { tokenize } from "../../sql/dialect/tokens.js";
import { type ScriptStatement, splitScript } from "../../sql/statements/script.js";
import { reportError } from "../exit.js";
import type { SqlFlags } from "../sql.js";
import { complete } from "./complete.js";
import { HISTORY_SIZE, loadHistory, saveHistory } from "./history.js";
import { runAndPrint } from "./print.js";

const [FIRST_LINE, NEXT_LINE] = ["millrace> ", "       -> "];

/** Reads statements from the terminal until `exit` or Ctrl-D. Ctrl-C drops the input, or cancels what runs. */
export async function runPrompt(context: SessionContext, output: SqlFlags["output"]): Promise<void> {
  const history = loadHistory();
  const terminal = createInterface({
    input: process.stdin,
    output: process.stderr,
    prompt: FIRST_LINE,
    history,
    historySize: HISTORY_SIZE,
    completer: (line: string) => complete(context, line),
  });
  // The history holds whole statements, so each line that readline adds is taken out again.
  let newest = history[0];
  terminal.on("history", () => history[0] !== newest && history.shift());
  let pending = "";
  let isRunning = false;
  let isClosed = false;
  const prompt = (): void => {
    terminal.setPrompt(pending === "" ? FIRST_LINE : NEXT_LINE);
    if (!isClosed) terminal.prompt();
  };
  terminal.on("close", () => {
    isClosed = true;
  });
  terminal.on("SIGINT", () => {
    if (isRunning) return context.cancel();
    pending = "";
    process.stderr.write("^C\n");
    terminal.write(null, { ctrl: true, name: "e" });
    terminal.write(null, { ctrl: true, name: "u" });
    prompt();
  });

  console.error("End a statement with a semicolon. Tab completes names, and exit or Ctrl-D leaves.");
  prompt();
  for await (const line of terminal) {
    if (pending === "" && /^\s*(exit|quit)\s*;?\s*$/i.test(line)) break;
    pending += `${line}\n`;
    const statements = finishedStatements(pending);
    if (statements !== undefined) {
      pending = "";
      isRunning = true;
      history.unshift(...statements.map(({ text }) => `${onOneLine(text)};`).reverse());
      newest = history[0];
      saveHistory(history);
      await runAll(context, statements, output);
      isRunning = false;
    }
    prompt();
  }
  terminal.close();
}

/** Undefined while a statement, a quote or a comment is still open. */
function finishedStatements(text: string): ScriptStatement[] | undefined {
  try {
    const statements = splitScript(text);
    return statements.every((statement) => statement.isClosed) ? statements : undefined;
  } catch (error) {
    if (error instanceof MillraceError && error.code === "UNFINISHED_SQL") return undefined;
    throw error;
  }
}

/** Without its comments, which would swallow the lines that are joined to them. */
function onOneLine(statement: string): string {
  const pieces = tokenize(statement).map(({ start, end }, index, tokens) => {
    const gap = start > (tokens[index - 1]?.end ?? start) ? " " : "";
    return gap + statement.slice(start, end).replaceAll("\n", "\\n");
  });
  return pieces.join("");
}

async function runAll(
  context: SessionContext,
  statements: readonly ScriptStatement[],
  output: SqlFlags["output"],
): Promise<void> {
  try {
    for (const { text } of statements) await runAndPrint(context, text, output);
  } catch (error) {
    reportError(error);
  }
}
