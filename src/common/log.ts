export type LogLevel = "debug" | "info" | "warn" | "error";
export type LogFields = Readonly<Record<string, string | number | boolean | undefined>>;

/** Messages are whole sentences that stand without their fields, and never hold a secret. */
export type Logger = Readonly<Record<LogLevel, (message: string, fields?: LogFields) => void>>;

const LEVELS: readonly LogLevel[] = ["debug", "info", "warn", "error"];

export function loggerOf(write: (level: LogLevel, message: string, fields?: LogFields) => void): Logger {
  return {
    debug: (message, fields) => write("debug", message, fields),
    info: (message, fields) => write("info", message, fields),
    warn: (message, fields) => write("warn", message, fields),
    error: (message, fields) => write("error", message, fields),
  };
}

export const silentLogger: Logger = loggerOf(() => {});

export function stderrLogger(least: LogLevel): Logger {
  return loggerOf((level, message, fields) => {
    if (LEVELS.indexOf(level) < LEVELS.indexOf(least)) return;
    const query = fields?.query === undefined ? "" : `[${fields.query}] `;
    process.stderr.write(`${level === "info" ? "" : `${level}: `}${query}${message}\n`);
  });
}

export function withFields(log: Logger, shared: LogFields): Logger {
  return loggerOf((level, message, fields) => log[level](message, { ...shared, ...fields }));
}
