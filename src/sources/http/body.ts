import type { Readable } from "node:stream";
import { createGunzip, createInflate, type Gunzip } from "node:zlib";
import { describeError, MillraceError } from "../../common/errors.js";
import { formatBytes } from "../../common/units.js";
import { codecOf, unreadableKind } from "../files/decompress.js";
import { Decoder, resolveEncoding } from "../files/encoding.js";

/** A body cannot be taken. `status` is what a client is told, and the message completes "The body …". */
export class BodyFault extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function tooLarge(maxBytes: number, when = ""): BodyFault {
  return new BodyFault(413, `is larger than ${formatBytes(maxBytes)}${when}`);
}

function inflaterFor(contentEncoding: string | undefined): Gunzip | undefined {
  const name = contentEncoding?.trim().toLowerCase() ?? "";
  if (name === "" || name === "identity") return undefined;
  if (name === "gzip" || name === "x-gzip") return createGunzip();
  if (name === "deflate") return createInflate();
  throw new BodyFault(415, "has a Content-Encoding other than gzip or deflate");
}

/**
 * Resolves to a body after decompression. `onBytes` may refuse it by throwing. On a fault `source` is left open, so
 * that a reply can still be sent.
 */
export function readBody(
  source: Readable,
  contentEncoding: string | undefined,
  maxBytes: number,
  onBytes: (count: number) => void = () => {},
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const inflater = inflaterFor(contentEncoding);
    const output = inflater ?? source;
    const chunks: Buffer[] = [];
    let sent = 0;
    let length = 0;
    const fail = (error: unknown): void => {
      source.unpipe().off("data", countSent);
      output.off("data", keep);
      inflater?.destroy();
      chunks.length = 0;
      reject(error);
    };
    const countSent = (chunk: Buffer): void => {
      sent += chunk.length;
      if (sent > maxBytes) fail(tooLarge(maxBytes));
    };
    const keep = (chunk: Buffer): void => {
      try {
        length += chunk.length;
        if (length > maxBytes) throw tooLarge(maxBytes, inflater && " after decompression");
        onBytes(chunk.length);
        chunks.push(chunk);
      } catch (error) {
        fail(error);
      }
    };
    const notCompressed = (reason: string): void => fail(new BodyFault(400, `cannot be decompressed: ${reason}`));
    source.on("error", fail);
    output.on("data", keep).on("end", () => {
      if (inflater !== undefined && inflater.bytesWritten < sent) notCompressed("other data follows its end");
      else resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks));
    });
    inflater?.on("error", (error) => notCompressed(describeError(error)));
    if (inflater !== undefined) source.on("data", countSent).pipe(inflater);
  });
}

/** As UTF-8, with invalid bytes left in place. Only CSV is guessed at, as JSON on the wire is UTF-8. */
export async function bodyText(
  body: Buffer,
  contentType: string | undefined,
  settings: {
    readonly encoding: string | undefined;
    readonly mayGuess: boolean;
    readonly tell: (message: string) => void;
  },
): Promise<Buffer> {
  const codec = codecOf(body);
  const kind = codec ? `compressed with ${codec.name}, which Content-Encoding does not say` : unreadableKind(body);
  if (kind !== undefined) throw new BodyFault(415, `is ${kind}`);
  try {
    const charset = /;\s*charset\s*=\s*"?([^\s;"]{1,40})/i.exec(contentType ?? "")?.[1];
    const named = settings.encoding ?? (charset === undefined ? undefined : await resolveEncoding(charset));
    const given = named ?? (settings.mayGuess ? undefined : "utf-8");
    const decoder = new Decoder("A body", given, undefined, (_, message) => settings.tell(message));
    return (await decoder.decode(body.subarray(decoder.start(body)), true)).bytes;
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error;
    throw new BodyFault(415, "is in an unknown encoding. Send UTF-8, or name the charset, as in text/csv; charset=GBK");
  }
}
