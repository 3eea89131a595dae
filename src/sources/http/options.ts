import { z } from "zod";
import { listenAddress } from "../../common/listen.js";
import { byteSize, converted, duration, flag, integer, oneOf, secret, text } from "../../common/options.js";

const url = () =>
  converted("an address that starts with http:// or https://", (value) =>
    /^\s*https?:\/\//i.test(value) && URL.canParse(value) ? new URL(value) : undefined,
  ).meta({ secret: true });

const jsonPath = () =>
  converted("keys with dots between them, such as data.items", (value) => {
    const path = value.trim().replace(/^\$\.?|\[\*\]$/g, "");
    const keys = path === "" ? [] : path.split(".");
    return keys.includes("") ? undefined : keys;
  });

const positiveDuration = () =>
  converted("a time above zero, such as 30s", (value) => Math.ceil(duration().safeParse(value).data ?? 0) || undefined);

const bodySize = () =>
  converted("a size up to 256m", (value) => {
    const bytes = byteSize().safeParse(value).data;
    return bytes !== undefined && bytes <= 256 * 1024 ** 2 ? bytes : undefined;
  });

export const bodyFormatName = () => oneOf("json", "csv", "text", "avro", "protobuf", "debezium");
export type BodyFormatName = z.output<ReturnType<typeof bodyFormatName>>;

const SharedOptions = z.object({
  valueFormat: bodyFormatName()
    .optional()
    .describe("The format of the records. Left out, JSON or CSV by Content-Type, or text if no columns are known."),
  encoding: text().optional().describe("The encoding of text, such as GBK. Left out, the charset of Content-Type."),
  requestTimeout: positiveDuration().prefault("30s").describe("The longest that one request may take."),
  "ssl.keystore.location": text().optional().describe("This side's key and certificate: PEM, JKS or PKCS12."),
  "ssl.keystore.password": secret().optional().describe("The password of the key store."),
  "ssl.key.password": secret().optional().describe("The password of the key, if it has its own."),
  "ssl.truststore.location": text()
    .optional()
    .describe("The authorities to trust. With listen, every client must show a certificate from one of them."),
  "ssl.truststore.password": secret().optional().describe("The password of the trust store."),
});
export type SharedOptions = z.output<typeof SharedOptions>;

export const PushOptions = z.object({
  listen: listenAddress().describe("Where to accept POST requests. A port alone is on 127.0.0.1."),
  bearerToken: secret().optional().describe("Requests must carry it, as Authorization: Bearer."),
  maxRequestBytes: bodySize().prefault("16m").describe("The largest body, as sent and after decompression."),
  maxBufferBytes: byteSize()
    .prefault("1g")
    .describe("How much may wait on disk before requests are answered with 429."),
  idempotencyWindow: positiveDuration().prefault("24h").describe("How long an Idempotency-Key is remembered."),
  maxIdempotencyKeys: integer(1)
    .prefault(10_000_000)
    .describe("The most keys in that time. Past it, a request with a new key is answered with 429."),
  ...SharedOptions.shape,
});
export type PushOptions = z.output<typeof PushOptions>;

export const PollOptions = z.object({
  url: url().describe("The address to poll, or to follow if it sends server-sent events."),
  headers: secret().optional().describe("Request headers, as a JSON object. An option headers.NAME gives one."),
  bearerToken: secret().optional().describe("Sent as Authorization: Bearer."),
  recordsPath: jsonPath().optional().describe("Where the records are in a JSON reply, such as data.items."),
  cursorPath: jsonPath().optional().describe("Where a reply gives the cursor or address of the next page."),
  cursorField: jsonPath().optional().describe("The field of a page's last record that is the next cursor, such as id."),
  cursorParam: text().optional().describe("The query parameter that takes the cursor. Left out, cursor."),
  initialCursor: text().optional().describe("The cursor, or Last-Event-ID, of a new query's first request."),
  pollInterval: positiveDuration().prefault("5s").describe("The pause after the last page."),
  reloadChangedPage: flag()
    .prefault(false)
    .describe("Loads the last page again in full when records on it have changed, instead of stopping."),
  eventTypes: text().optional().describe("The server-sent events to load, with commas between. Left out, all."),
  maxReplyBytes: bodySize().prefault("32m").describe("The largest page or event, after decompression."),
  ...SharedOptions.shape,
});
export type PollOptions = z.output<typeof PollOptions>;
