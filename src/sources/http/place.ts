import { createHash } from "node:crypto";
import { MillraceError } from "../../common/errors.js";
import type { PollOptions } from "./options.js";

export const VERSION = 1;

/** Where a poll stands: a page and how much of it was taken, or a place in an event stream. */
export type Place = {
  readonly version: number;
  /** Or the id of the last event. */
  readonly cursor?: string;
  /** The page's address, without the parameters in `inherited`. */
  readonly link?: string;
  /** Parameters of the user's address that the link repeated. They may be secret, so only their names are stored. */
  readonly inherited?: readonly string[];
  /** Records, or for CSV bytes, at the start of a page that has no successor yet. */
  readonly taken?: number;
  /** Of what was taken. */
  readonly digest?: string;
  /** Digests of the latest record, page or events, which a service may repeat when it is asked to go on. */
  readonly recent?: readonly string[];
  /** The address sends server-sent events. */
  readonly events?: boolean;
};

export function checkVersion({ version }: Place): void {
  if (version <= VERSION) return;
  throw new MillraceError("CHECKPOINT_TOO_NEW", {
    problem: `The checkpoint holds its HTTP cursor in format ${version}, and this Millrace reads up to ${VERSION}.`,
    remedy: "Upgrade Millrace.",
  });
}

export function digestOf(parts: readonly (Buffer | string)[]): string {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(part).update("\n");
  return hash.digest("base64url").slice(0, 22);
}

export function urlOf({ cursor, link, inherited = [], events }: Place, options: PollOptions): URL {
  const url = new URL(link ?? options.url);
  for (const name of inherited) {
    for (const value of options.url.searchParams.getAll(name)) url.searchParams.append(name, value);
  }
  const isParameter = !events || options.cursorParam !== undefined;
  if (cursor !== undefined && isParameter) url.searchParams.set(options.cursorParam ?? "cursor", cursor);
  return url;
}

export function placeOfLink(link: URL, home: URL): Place {
  const repeats = (name: string): boolean =>
    JSON.stringify(link.searchParams.getAll(name)) === JSON.stringify(home.searchParams.getAll(name));
  const inherited = [...new Set(home.searchParams.keys())].filter(repeats);
  const bare = new URL(link.origin + link.pathname + link.search);
  for (const name of inherited) bare.searchParams.delete(name);
  return { version: VERSION, link: bare.href, inherited };
}
