import { loggerOf } from "../../src/common/log.js";

/** A logger that keeps its lines, as `level: message`. */
export function recordingLogger() {
  const lines: string[] = [];
  return { lines, log: loggerOf((level, message) => lines.push(`${level}: ${message}`)) };
}
