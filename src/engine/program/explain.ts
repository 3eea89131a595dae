import { formatSchema } from "../../sql/ddl.js";
import type { Program } from "./compile.js";

/** What a query reads, and the steps that it runs, from first to last. */
export function explainProgram({ root, explanation }: Program): string {
  return `== Plan ==\n${explanation.join("\n\n")}\n\n== Result ==\n${formatSchema(root.schema)}\n`;
}
