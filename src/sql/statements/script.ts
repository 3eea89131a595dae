import { tokenize } from "../dialect/tokens.js";

export interface ScriptStatement {
  readonly text: string;
  /** Where in the script `text` begins. */
  readonly offset: number;
  readonly line: number;
  /** A semicolon follows it. */
  readonly isClosed: boolean;
}

/** Cuts a script at its semicolons, leaving out what holds only blanks and comments. */
export function splitScript(script: string): ScriptStatement[] {
  const statements: ScriptStatement[] = [];
  let start = -1;
  let end = 0;
  let line = 1;
  let counted = 0;
  const close = (isClosed: boolean): void => {
    if (start < 0) return;
    line += script.slice(counted, start).split("\n").length - 1;
    statements.push({ text: script.slice(start, end), offset: start, line, isClosed });
    [counted, start] = [start, -1];
  };
  for (const token of tokenize(script)) {
    if (token.key === ";") close(true);
    else [start, end] = [start < 0 ? token.start : start, token.end];
  }
  close(false);
  return statements;
}
