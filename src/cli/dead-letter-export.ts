import type { DeadLetter } from "../checkpoint/dead-letters.js";
import { describeOrigin } from "../common/bad-record.js";

/** `raw` is for reading. Where the bytes are not UTF-8 it cannot hold them, and `rawBase64` does. */
function fieldsOf({ id, batch, createdAt, column, reason, raw }: DeadLetter): Record<string, string | number | null> {
  const bytes = Buffer.from(raw);
  return {
    id,
    batch,
    time: new Date(createdAt).toISOString(),
    column: column ?? null,
    reason,
    raw: bytes.toString(),
    rawBase64: bytes.toString("base64"),
  };
}

export function* jsonLines(letters: Iterable<DeadLetter>): Iterable<string> {
  for (const letter of letters) yield `${JSON.stringify({ ...fieldsOf(letter), origin: letter.origin })}\n`;
}

const CSV_COLUMNS = ["id", "batch", "time", "origin", "column", "reason", "raw", "rawBase64"];

/** With a byte-order mark, by which spreadsheets know UTF-8. */
export function* csvLines(letters: Iterable<DeadLetter>): Iterable<string> {
  yield `\ufeff${CSV_COLUMNS.join(",")}\r\n`;
  for (const letter of letters) {
    const fields: ReturnType<typeof fieldsOf> = { ...fieldsOf(letter), origin: describeOrigin(letter.origin) };
    yield `${CSV_COLUMNS.map((column) => csvCell(fields[column] ?? "")).join(",")}\r\n`;
  }
}

/** A leading apostrophe keeps a spreadsheet from running a record's text as a formula. */
function csvCell(value: string | number): string {
  if (typeof value === "number") return String(value);
  return `"${/^(\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(value) ? "'" : ""}${value.replaceAll('"', '""')}"`;
}
