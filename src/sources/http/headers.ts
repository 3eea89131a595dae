import { ConfigError } from "../../common/errors.js";
import type { RawOptions } from "../../common/options.js";
import type { PollOptions } from "./options.js";

export const HEADER_PREFIX = "headers.";

const NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const RESERVED = /^(connection|content-length|transfer-encoding|upgrade|expect|keep-alive|accept-encoding)$/;

/** The user's headers by lower-case name, with their values as bytes. No message shows a value. */
export function requestHeaders({ url, headers, bearerToken }: PollOptions, single: RawOptions): Record<string, string> {
  const all: [option: string, name: string, value: unknown][] = [];
  if (url.username !== "" || url.password !== "") {
    const login = Buffer.from(unescapeBytes(`${url.username}:${url.password}`), "latin1");
    all.push(["url", "authorization", `Basic ${login.toString("base64")}`]);
  }
  if (bearerToken !== undefined) all.push(["bearerToken", "authorization", `Bearer ${bearerToken}`]);
  for (const [name, value] of Object.entries(parseObject(headers ?? "{}"))) all.push(["headers", name, value]);
  for (const [option, value] of Object.entries(single)) all.push([option, option.slice(HEADER_PREFIX.length), value]);
  return Object.fromEntries(
    all.map(([option, name, value]) => {
      const bytes = Buffer.from(String(value).trim()).toString("latin1");
      if (!NAME.test(name) || RESERVED.test(name.toLowerCase())) refuse(option, "names a header that cannot be set");
      if (typeof value === "object" || /[^\t -~\x80-\xff]/.test(bytes))
        refuse(option, "has a value that is not one line of text");
      return [name.toLowerCase(), bytes];
    }),
  );
}

function unescapeBytes(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function parseObject(json: string): object {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch {
    // The parser's message would quote the text, which may be secret.
  }
  return typeof value === "object" && value !== null && !Array.isArray(value)
    ? value
    : refuse("headers", "is not a JSON object");
}

function refuse(option: string, fault: string): never {
  throw new ConfigError("BAD_OPTION", {
    problem: `The option "${option}" of the http source ${fault}.`,
    remedy: "Give each header as an option of its own, such as headers.X-Api-Key: secret.",
    option,
  });
}
