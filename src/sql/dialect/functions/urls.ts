import { isIPv6 } from "node:net";
import { scripted } from "../../scripted.js";
import type { FunctionDefinition } from "../definition.js";
import { STRING } from "../expression.js";
import { translateRegex } from "../patterns/regex.js";
import { simple } from "./define.js";

/** Text made of what `java.net.URI` allows everywhere, and of `extra`. */
function madeOf(extra: string): RegExp {
  return new RegExp(`^(?:[\\w!~*'().;:&=+$,${extra}-]|%[\\da-fA-F]{2}|[^\\p{ASCII}\\p{Cc}\\p{Z}])*$`, "u");
}

const ANY_PART = madeOf("@/?[\\]");
const PATH = madeOf("@/");
const AUTHORITY = madeOf("@");
const URI = /^(?:([^:/?#]*):)?((?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?)(?:#(.*))?$/s;
const SERVER = /^(?:([^@[\]]*)@)?([\da-zA-Z.-]+|\[[^\]]*\])(?::(\d*))?$/;
const LABEL = /^[\da-z](?:[\da-z-]*[\da-z])?$/i;

function isHost(host: string): boolean {
  if (host.startsWith("[")) return isIPv6(host.slice(1, -1));
  if (/^\d+(?:\.\d+){3}$/.test(host)) return host.split(".").every((byte) => Number(byte) < 256);
  const labels = host.replace(/\.$/, "").split(".");
  return labels.every((label) => LABEL.test(label)) && (labels.length === 1 || /^\D/.test(labels.at(-1) ?? ""));
}

/** The parts under Spark's names; none where Java would refuse the text. */
function parseUrl(text: string): Record<string, string | undefined> {
  const [, scheme, rest = "", authority, path = "", query, fragment] = URI.exec(text) ?? [];
  if (scheme !== undefined && (!/^[a-z][a-z\d+.-]*$/i.test(scheme) || rest === "")) return {};
  if (!ANY_PART.test(fragment ?? "")) return {};
  if (scheme !== undefined && !rest.startsWith("/"))
    return ANY_PART.test(rest) ? { PROTOCOL: scheme, REF: fragment } : {};
  if (!PATH.test(path) || !ANY_PART.test(query ?? "") || text.replace(/^[^:]*:/, "") === "//") return {};
  const [, user, host, port] = SERVER.exec(authority ?? "") ?? [];
  const isServer = host !== undefined && isHost(host) && Number(port ?? 0) < 2 ** 31 && AUTHORITY.test(user ?? "");
  if (!isServer && !AUTHORITY.test(authority ?? "")) return {};
  const file = query === undefined ? path : `${path}?${query}`;
  const server = isServer ? { HOST: host, USERINFO: user } : {};
  return {
    PROTOCOL: scheme,
    AUTHORITY: authority || undefined,
    PATH: path,
    QUERY: query,
    FILE: file,
    REF: fragment,
    ...server,
  };
}

const urlPart = scripted("parse_url", (text, part, key?: string) => {
  const parts = parseUrl(text);
  if (key === undefined) return Object.hasOwn(parts, part) ? parts[part] : null;
  if (part !== "QUERY" || parts.QUERY === undefined) return null;
  // Spark reads the key as a regular expression.
  const [match] = parts.QUERY.matchAll(translateRegex(`(&|^)${key}=([^&]*)`).js);
  return match?.groups?.g2;
});

const decodeUrl = scripted("url_decode", (text) => {
  if (/%(?![\da-f]{2})/i.test(text)) throw new Error(`"${text.slice(0, 100)}" has a % without two hexadecimal digits.`);
  return text
    .replaceAll("+", " ")
    .replace(/(?:%..)+/g, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
});

export const URLS: readonly FunctionDefinition[] = [
  simple("parse_url", "url, part[, key]", [[STRING, STRING, STRING], STRING], urlPart),
  simple(
    "url_encode",
    "str",
    [[STRING], STRING],
    (text) => `replace(replace(replace(url_encode(${text}), '%20', '+'), '%2A', '*'), '~', '%7E')`,
  ),
  simple("url_decode", "str", [[STRING], STRING], decodeUrl),
];
