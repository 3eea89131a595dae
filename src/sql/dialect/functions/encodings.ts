import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { scripted } from "../../scripted.js";
import type { Call, FunctionDefinition, ScalarFunction } from "../definition.js";
import { BIGINT, BINARY, type Expr, INT, nullOf, retyped, STRING, textLiteral, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { decodeBySearch } from "./conditionals.js";
import { asText, compute, constantText, fail, scalar, simple } from "./define.js";
import { allHashWords, murmurHash, xxhash } from "./hashes.js";

const BASE64_LINE = 76;

const checksum = scripted("crc32", (hex) => crc32(Buffer.from(hex, "hex")));
const sha2 = scripted("sha2", (hex, bits) => {
  return ["224", "384", "512"].includes(bits) ? createHash(`sha${bits}`).update(hex, "hex").digest("hex") : null;
});

/** Java skips what is no letter of the code, but is strict about the end. */
const readBase64 = scripted("unbase64", (text) => {
  const [, start = "", padding = "", rest = ""] = /^([^=]*)(={0,2})(.*)$/s.exec(text) ?? [];
  const letters = start.replace(/[^A-Za-z\d+/]/g, "");
  const missing = -letters.length & 3;
  if (missing === 3 || /[A-Za-z\d+/]/.test(rest) || (padding !== "" && (missing === 0 || padding.length < missing))) {
    throw new Error(`"${text.slice(0, 100)}" is not Base64.`);
  }
  return Buffer.from(letters, "base64").toString("hex");
});

const WELL_FORMED_BASE64 = "(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?";

function unbase64(text: string): string {
  return `CASE WHEN regexp_full_match(${text}, '${WELL_FORMED_BASE64}') THEN from_base64(${text}) ELSE unhex(${readBase64(text)}) END`;
}

function base64(bytes: string): string {
  const text = `to_base64(${bytes})`;
  const lines = `rtrim(regexp_replace(${text}, '.{${BASE64_LINE}}', '\\0' || chr(13) || chr(10), 'g'), chr(13) || chr(10))`;
  return `CASE WHEN octet_length(${bytes}) > ${(BASE64_LINE / 4) * 3} THEN ${lines} ELSE ${text} END`;
}

function unhex(text: string): string {
  return `CASE WHEN regexp_full_match(${text}, '[0-9A-Fa-f]*') THEN unhex(${text}) END`;
}

interface Charset {
  encode(text: string): Buffer;
  decode(bytes: Buffer): string;
}

const utf16 = (bigEndian: boolean): Charset => ({
  encode: (text) => (bigEndian ? Buffer.from(text, "utf16le").swap16() : Buffer.from(text, "utf16le")),
  decode: (bytes) => new TextDecoder(bigEndian ? "utf-16be" : "utf-16le", { ignoreBOM: true }).decode(bytes),
});
const oneByte = (beyond: RegExp): Charset => ({
  encode: (text) => Buffer.from(text.replace(beyond, "?"), "latin1"),
  decode: (bytes) => bytes.toString("latin1").replace(beyond, "\ufffd"),
});

/** The character sets that Spark documents, by their names without punctuation. */
const CHARSETS = new Map<string, Charset>([
  ["UTF8", { encode: (text) => Buffer.from(text), decode: (bytes) => bytes.toString() }],
  ["USASCII", oneByte(/\P{ASCII}/gu)],
  ["ASCII", oneByte(/\P{ASCII}/gu)],
  ["ISO88591", oneByte(/[\u{100}-\u{10ffff}]/gu)],
  ["LATIN1", oneByte(/[\u{100}-\u{10ffff}]/gu)],
  ["UTF16BE", utf16(true)],
  ["UTF16LE", utf16(false)],
  [
    "UTF16",
    {
      encode: (text) => utf16(true).encode(text && `\ufeff${text}`),
      decode: (bytes) =>
        utf16(bytes[0] !== 0xff || bytes[1] !== 0xfe)
          .decode(bytes)
          .replace(/^\ufeff/, ""),
    },
  ],
]);

function charset(name: string): Charset {
  const known = CHARSETS.get(name.toUpperCase().replace(/[-_]/g, ""));
  return (
    known ??
    refuse(
      `The character set "${name}" is not supported.`,
      "Use UTF-8, UTF-16, UTF-16BE, UTF-16LE, ISO-8859-1 or US-ASCII.",
    )
  );
}

const encodeText = scripted("encode", (text, name) => charset(name).encode(text).toString("hex"));
const decodeBytes = scripted("decode", (hex, name) => charset(name).decode(Buffer.from(hex, "hex")));

function isUtf8({ value }: Expr): boolean {
  return typeof value === "string" && charset(value) === charset("UTF-8");
}

function toBinary(name: string, strict: boolean): ScalarFunction {
  return scalar(name, "str[, format]", (call, input, formatArgument = textLiteral("hex")) => {
    const format = constantText(call, formatArgument, "format")?.toLowerCase();
    const text = call.coerce(input, STRING);
    if (format === "utf-8" || format === "utf8") return typed(`encode(${text.sql})`, BINARY);
    if (format !== "hex" && format !== "base64") {
      return format === undefined || !strict
        ? nullOf(BINARY)
        : refuse(`${name} has no format "${format}".`, "Use hex, base64 or utf-8.");
    }
    return compute([text], BINARY, (sql) => {
      const shape = WELL_FORMED_BASE64.replace("==", "(?:==)?").replace("{3}=", "{3}=?");
      const bytes =
        format === "hex"
          ? unhex(sql)
          : `CASE WHEN regexp_full_match(regexp_replace(${sql}, '\\s', '', 'g'), '${shape}') THEN ${unbase64(sql)} END`;
      return strict
        ? `CASE WHEN ${sql} IS NOT NULL THEN coalesce(${bytes}, ${fail(`to_binary met text that is not ${format}.`)}) END`
        : bytes;
    });
  });
}

/** DuckDB's digests take text as its UTF-8 bytes. */
function digestible(call: Call, value: Expr): string {
  return value.type.kind === "string" ? value.sql : call.coerce(value, BINARY).sql;
}

export const ENCODINGS: readonly FunctionDefinition[] = [
  simple("base64", "bytes", [[BINARY], STRING], base64),
  simple("unbase64", "str", [[STRING], BINARY], unbase64),
  scalar("hex", "value", (call, value) => {
    const { kind } = value.type;
    const type = kind === "binary" ? BINARY : /string|boolean|date|time|interval/.test(kind) ? STRING : BIGINT;
    return typed(`hex(${call.coerce(value, type).sql})`, STRING);
  }),
  simple("unhex", "str", [[STRING], BINARY], unhex),
  scalar("encode", "str, charset", (call, input, name) => {
    const text = call.coerce(input, STRING).sql;
    return typed(
      isUtf8(name) ? `encode(${text})` : `unhex(${encodeText(text, call.coerce(name, STRING).sql)})`,
      BINARY,
    );
  }),
  scalar("decode", "bytesOrValue, charsetOrSearch[, result, ...]", (call, input, name, ...rest) => {
    if (rest.length > 0) return decodeBySearch(call, input, [name, ...rest]);
    const bytes = call.coerce(input, BINARY);
    return isUtf8(name)
      ? call.cast(bytes, STRING)
      : typed(decodeBytes(`hex(${bytes.sql})`, call.coerce(name, STRING).sql), STRING);
  }),
  toBinary("to_binary", true),
  toBinary("try_to_binary", false),
  scalar("md5", "bytes", (call, value) => typed(`md5(${digestible(call, value)})`, STRING)),
  scalar("sha1 sha", "bytes", (call, value) => typed(`sha1(${digestible(call, value)})`, STRING)),
  scalar("sha2", "bytes, bits", (call, value, bits) => {
    return compute([typed(digestible(call, value), value.type), call.coerce(bits, INT)], STRING, (bytes, size) => {
      return `CASE WHEN ${size} IN (0, 256) THEN sha256(${bytes}) ELSE ${sha2(`hex(${bytes})`, asText(size))} END`;
    });
  }),
  scalar("crc32", "bytes", (call, value) => retyped(checksum(`hex(${digestible(call, value)})`), BIGINT)),
  scalar("hash", "value[, ...]", (_, ...values) => retyped(murmurHash(allHashWords(values)), INT)),
  scalar("xxhash64", "value[, ...]", (_, ...values) => retyped(xxhash(allHashWords(values)), BIGINT)),
];
