/** A JSON object from a server, of which nothing is known yet. */
export type Fields = Readonly<Record<string, unknown>>;

export interface HttpReply {
  readonly status: number;
  readonly text: string;
  /** Empty unless the body is a JSON object. */
  readonly fields: Fields;
}

export function fieldsOf(value: unknown): Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? (value as Fields) : {};
}

export function listOf(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

/** Empty for anything but text or a number. */
export function textOf(value: unknown): string {
  return typeof value === "string" || typeof value === "number" ? String(value) : "";
}

export function parseFields(text: string): Fields {
  try {
    return fieldsOf(JSON.parse(text));
  } catch {
    return {};
  }
}

/** Frontends and backends spell their keys differently. */
export function statusOf({ fields }: HttpReply): string {
  return textOf(fields.Status ?? fields.status);
}

/** What the server said, wherever it put it. Pass it through `quotable` before showing it. */
export function messageOf(reply: HttpReply): string {
  const { Message, msg, message, exception, data } = reply.fields;
  const words = [Message || msg || message || exception, data, fieldsOf(data).exception].map(textOf).filter(Boolean);
  return words.join(": ") || `HTTP ${reply.status}, ${reply.text.trim() || "with an empty body"}`;
}

/** Doris sends this under HTTP 200. */
export function isDenied({ status, fields }: HttpReply): boolean {
  return status === 401 || fields.code === 401;
}
