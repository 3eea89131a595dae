export type LogLevel = "debug" | "info" | "warn" | "error";
export type LogFields = Readonly<Record<string, string | number | boolean | undefined>>;

/** Messages are whole sentences that stand without their fields, and never hold a secret. */
export type Logger = Readonly<Record<LogLevel, (message: string, fields?: LogFields) => void>>;

export function loggerOf(write: (level: LogLevel, message: string, fields?: LogFields) => void): Logger {
  return {
    debug: (message, fields) => write("debug", message, fields),
    info: (message, fields) => write("info", message, fields),
    warn: (message, fields) => write("warn", message, fields),
    error: (message, fields) => write("error", message, fields),
  };
}

export const silentLogger: Logger = loggerOf(() => {});

export function withFields(log: Logger, shared: LogFields): Logger {
  return loggerOf((level, message, fields) => log[level](message, { ...shared, ...fields }));
}
