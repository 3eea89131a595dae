import { ConfigError, MillraceError, PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { BodyFault, readBody } from "./body.js";
import { follow, type Reply, showUrl, unreachable } from "./client.js";
import type { Body, BodyFormat, BodyFormats } from "./formats.js";
import { JsonSlice } from "./json-slices.js";
import type { PollOptions } from "./options.js";
import { digestOf, type Place, placeOfLink, urlOf, VERSION } from "./place.js";

const LINK = /<([^>]*)>((?:\s*;\s*[\w*-]+(?:\s*=\s*(?:"[^"]*"|[^;,]*))?)*)/g;

export interface Page {
  readonly format: BodyFormat;
  /** What was not taken before. */
  readonly bodies: readonly Body[];
  readonly end: Place;
  /** It names no other page to go on with. */
  readonly isLast: boolean;
}

interface Content {
  readonly format: BodyFormat;
  readonly bytes: Buffer;
  /** Absent where the reply is not JSON. */
  readonly values?: readonly JsonSlice[];
}

/** Turns replies into pages: their new records, and where to go on. */
export class Pager {
  private hasSeenCursor = false;

  constructor(
    private readonly options: PollOptions,
    private readonly formats: BodyFormats,
    private readonly log: Logger,
  ) {}

  async read(reply: Reply, place: Place): Promise<Page> {
    const { format, bytes, values } = await this.content(reply);
    const records = values && this.records(values, format, reply.url);
    const next = this.next(reply, place, values, records);
    const isLast = next === undefined || urlOf(next, this.options).href === urlOf(place, this.options).href;
    const items = records?.map((record) => record.bytes) ?? (bytes.length > 0 ? [bytes] : []);
    const request = place.cursor === undefined ? showUrl(reply.url) : `${showUrl(reply.url)} at cursor ${place.cursor}`;

    const size = format.name === "csv" ? bytes.length : items.length;
    const digestUpTo = (count: number): string =>
      digestOf(format.name === "csv" ? [bytes.subarray(0, count)] : items.slice(0, count));
    // An empty reply says that there is nothing new, not that records were withdrawn.
    const taken = size === 0 ? 0 : this.takenBefore(place, digestUpTo, items, request);
    const fresh = items.map((item, recordsBefore) => ({ bytes: item, request, recordsBefore }));
    const bodies = format.name !== "csv" ? fresh.slice(taken) : taken < size ? [{ bytes, request, skip: taken }] : [];
    if (!isLast) return { format, bodies, end: { recent: [digestUpTo(size)], ...next }, isLast };
    // The same page under its own cursor: the service does not look at the parameter.
    if (next !== undefined && bodies.length > 0 && place.recent?.[0] === digestUpTo(size)) throw pagesRepeat(reply.url);
    return { format, bodies, end: size === 0 ? place : { ...place, taken: size, digest: digestUpTo(size) }, isLast };
  }

  private takenBefore(
    place: Place,
    digestUpTo: (count: number) => string,
    items: readonly Buffer[],
    request: string,
  ): number {
    if (place.taken === undefined) {
      // Some services start at the record that the cursor names, or at the first one with its value.
      const last = this.options.cursorField === undefined ? undefined : place.recent?.[0];
      return last === undefined ? 0 : items.findIndex((item) => digestOf([item]) === last) + 1;
    }
    if (digestUpTo(place.taken) === place.digest) return place.taken;
    if (this.options.reloadChangedPage) return 0;
    throw new MillraceError("PAGE_CHANGED", {
      problem: `${request} no longer starts with the records that were loaded from it, so its new ones cannot be told.`,
      remedy:
        "Page with cursorPath or cursorField, oldest record first. " +
        "Or set reloadChangedPage to true, and load into a table with a primary key.",
    });
  }

  private async content(reply: Reply): Promise<Content> {
    const { maxReplyBytes, requestTimeout } = this.options;
    const timer = setTimeout(
      () => reply.body.destroy(new Error("the reply took longer than requestTimeout")),
      requestTimeout,
    );
    try {
      const type = reply.header("content-type");
      const format = await this.formats.forContentType(type);
      const encoding = reply.status === 204 ? undefined : reply.header("content-encoding");
      const bytes = await this.formats.prepare(await readBody(reply.body, encoding, maxReplyBytes), type, format);
      const isJson = format.name === "json" || format.name === "debezium";
      if (isJson || (format.name === "text" && (/json/i.test(type ?? "") || this.options.recordsPath))) {
        return { format, bytes, values: JsonSlice.parse(bytes) };
      }
      if (/html/i.test(type ?? "") && format.name === "csv" && /^\s*</.test(bytes.toString("latin1", 0, 100))) {
        throw new BodyFault(400, "is a web page");
      }
      format.check(bytes);
      const lacksLineEnd = format.name === "csv" && bytes.length > 0 && bytes.at(-1) !== 10;
      return {
        format,
        bytes: lacksLineEnd ? Buffer.concat([bytes, Buffer.from(bytes.includes(13) ? "\r\n" : "\n")]) : bytes,
      };
    } catch (error) {
      reply.body.destroy();
      throw error instanceof BodyFault ? badReply(reply.url, error) : unreachable(reply.url, error);
    } finally {
      clearTimeout(timer);
    }
  }

  private records(values: readonly JsonSlice[], format: BodyFormat, url: URL): JsonSlice[] {
    const { recordsPath } = this.options;
    const refuse = (value: JsonSlice, problem: string): never => {
      const keys = [...value.members().keys()].slice(0, 20).map((key) => JSON.stringify(key.slice(0, 50)));
      const remedy = `Set the option "recordsPath" to where the records are. The reply's keys are: ${keys.join(", ") || "none"}.`;
      throw new ConfigError("NO_RECORDS", {
        problem: `The reply of ${showUrl(url)} ${problem}.`,
        remedy,
        option: "recordsPath",
      });
    };
    const [only] = values;
    if (
      recordsPath === undefined &&
      format.name === "json" &&
      values.length === 1 &&
      only &&
      isEnvelope(only, format)
    ) {
      refuse(only, "is one object that holds a list and none of the columns");
    }
    return values.flatMap((value) =>
      (value.find(recordsPath ?? []) ?? refuse(value, `has no ${recordsPath?.join(".")}`)).records(),
    );
  }

  private next(
    reply: Reply,
    place: Place,
    values: readonly JsonSlice[] | undefined,
    records: readonly JsonSlice[] | undefined,
  ): Place | undefined {
    const { cursorPath, cursorField, cursorParam, url } = this.options;
    const last = records?.at(-1);
    if (cursorField !== undefined && last !== undefined) {
      const cursor = last.find(cursorField)?.scalar;
      if (cursor !== undefined) return { version: VERSION, cursor, recent: [digestOf([last.bytes])] };
      const problem = `The last record from ${showUrl(reply.url)} has no text or number at ${cursorField.join(".")}.`;
      throw new ConfigError("NO_CURSOR", { problem, remedy: 'Check the option "cursorField".', option: "cursorField" });
    }
    if (cursorField !== undefined) return undefined;
    const cursor = cursorPath === undefined ? undefined : this.findCursor(cursorPath, values?.at(-1), place);
    const isAddress = cursorParam === undefined && /^(https?:\/\/|\?|\/.*\?)/i.test(cursor ?? "");
    if (cursor !== undefined && !isAddress) return { version: VERSION, cursor };
    const link = cursorPath === undefined ? nextLink(reply.header("link")) : cursor;
    return link === undefined ? undefined : placeOfLink(follow(reply.url, link), url);
  }

  private findCursor(path: readonly string[], reply: JsonSlice | undefined, place: Place): string | undefined {
    const found = reply?.find(path);
    if (found === undefined && !this.hasSeenCursor && (place.cursor ?? place.link) === undefined) {
      this.log.warn(
        `The reply has no ${path.join(".")}, so it is taken for the only page. Check the option cursorPath.`,
      );
    }
    this.hasSeenCursor = true;
    return found?.scalar || undefined;
  }
}

export function pagesRepeat(url: URL): MillraceError {
  return new MillraceError("PAGES_REPEAT", {
    problem: `The pages of ${showUrl(url)} lead back to one that was loaded already.`,
    remedy: 'Check the options "cursorPath", "cursorField" and "cursorParam".',
  });
}

function isEnvelope(value: JsonSlice, { schema }: BodyFormat): boolean {
  const members = [...value.members()];
  const isColumn = (key: string): boolean => schema.some(({ name }) => name.toLowerCase() === key.toLowerCase());
  return (
    !members.some(([key]) => isColumn(key)) && members.some(([, member]) => member.isArray || member.members().size > 0)
  );
}

function nextLink(header: string | undefined): string | undefined {
  for (const [, target, parameters = ""] of (header ?? "").matchAll(LINK)) {
    const [, quoted, bare] = /;\s*rel\s*=\s*(?:"([^"]*)"|([^;]*))/i.exec(parameters) ?? [];
    if ((quoted ?? bare)?.toLowerCase().split(/\s+/).includes("next")) return target;
  }
  return undefined;
}

/** A garbled reply is often a proxy's error page, which passes. */
function badReply(url: URL, { status, message }: BodyFault): MillraceError {
  const problem = `The reply of ${showUrl(url)} ${message}.`;
  if (status === 400)
    return new PassingError("BAD_REPLY", { problem, remedy: 'If this lasts, check "url" and "valueFormat".' });
  const remedy = status === 413 ? 'Ask for smaller pages, or raise "maxReplyBytes".' : 'Check "url" and "encoding".';
  return new MillraceError("BAD_REPLY", { problem, remedy });
}
