import { type LogFields, type Logger, type LogLevel, loggerOf } from "./log.js";
import { type LogEntry, Repeats } from "./log-repeats.js";
import { printable } from "./text-table.js";

export type LogFormat = "auto" | "text" | "json";

const LEVELS: readonly LogLevel[] = ["debug", "info", "warn", "error"];

/** The log on stderr: sentences on a terminal, and an object a line elsewhere. */
export class StderrLog {
  readonly logger: Logger;
  private readonly repeats: Repeats;

  constructor(
    least: LogLevel,
    format: LogFormat,
    private readonly write: (text: string) => void = (text) => process.stderr.write(text),
  ) {
    const lineOf = format === "json" || (format === "auto" && !process.stderr.isTTY) ? jsonLine : textLine;
    this.repeats = new Repeats((entry) => write(lineOf(entry)));
    this.logger = loggerOf((level, message, fields) => {
      if (LEVELS.indexOf(level) >= LEVELS.indexOf(least)) this.repeats.add({ level, message, fields });
    });
  }

  /** The error that ends a pipeline is for a person, so it is text wherever it goes. */
  fatal(message: string, fields: LogFields): void {
    this.flush();
    this.write(textLine({ level: "error", message, fields }));
  }

  flush(): void {
    this.repeats.flush();
  }
}

function textLine({ level, message, fields }: LogEntry): string {
  const query = fields?.query === undefined ? "" : `[${fields.query}] `;
  // Messages quote records, which must not steer the terminal.
  return `${`${level === "info" ? "" : `${level}: `}${query}${message}`.split("\n").map(printable).join("\n")}\n`;
}

function jsonLine({ level, message, fields }: LogEntry): string {
  return `${JSON.stringify({ time: new Date().toISOString(), level, ...fields, message })}\n`;
}
