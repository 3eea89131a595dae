import type iconvLite from "iconv-lite";

type Iconv = typeof iconvLite;

/** UTF-8 that was made from other bytes. */
export interface Text {
  /** What was invalid in the source is invalid here, so that its record is set aside and not changed. */
  readonly bytes: Buffer;
  /** How many of the source's bytes gave the first `length` of these. */
  sourceLength(length: number): number;
}

/** Blocks are decoded one by one, so finding a place again takes only a search in one. */
const BLOCK_BYTES = 16 * 1024;
const INVALID = Buffer.from([0xff]);
const LONE_SURROGATE = /\p{Surrogate}/u;

export async function loadIconv(): Promise<Iconv> {
  return (await import("iconv-lite")).default;
}

export async function transcode(source: Buffer, encoding: string, final: boolean): Promise<Text> {
  const iconv = await loadIconv();
  const unit = encoding.startsWith("utf-32") ? 4 : encoding.startsWith("utf-16") ? 2 : 1;
  const decode = (bytes: Buffer, isWhole: boolean): Buffer => {
    const decoder = iconv.getDecoder(encoding as "utf8", { stripBOM: false });
    const text = decoder.write(bytes) + (isWhole ? (decoder.end() ?? "") : "");
    // A legacy page has no U+FFFD of its own, so there it marks an invalid byte.
    const parts = text.split(unit === 2 ? LONE_SURROGATE : "\uFFFD").map((part) => Buffer.from(part));
    if (isWhole && unit === 2 && bytes.length % 2 === 1) parts.push(Buffer.alloc(0));
    return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts.flatMap((part) => [INVALID, part]).slice(1));
  };

  const blocks: { start: number; source: Buffer; text: Buffer }[] = [];
  for (let start = 0; start < source.length; ) {
    const end = safeEnd(source, start + BLOCK_BYTES, unit, encoding.endsWith("le"));
    const block = source.subarray(start, end);
    blocks.push({ start, source: block, text: decode(block, final || end < source.length) });
    start = end;
  }

  return {
    bytes: Buffer.concat(blocks.map(({ text }) => text)),
    sourceLength(length) {
      let rest = length;
      for (const block of blocks) {
        if (rest <= block.text.length) {
          const reaches = (units: number): boolean =>
            decode(block.source.subarray(0, units * unit), false).length >= rest;
          return (
            block.start +
            Math.min(block.source.length, unit * firstThat(reaches, Math.ceil(block.source.length / unit)))
          );
        }
        rest -= block.text.length;
      }
      return source.length;
    },
  };
}

/** The first place from `least` on that is surely between two characters. */
function safeEnd(source: Buffer, least: number, unit: number, isLittleEndian: boolean): number {
  if (least >= source.length) return source.length;
  if (unit === 4) return least;
  if (unit === 2) {
    const splitsPair = ((source[least - (isLittleEndian ? 1 : 2)] as number) & 0xfc) === 0xd8;
    return splitsPair ? least - 2 : least;
  }
  // No multi-byte encoding uses a byte below the digits inside a character.
  let end = least;
  while (end < source.length && (source[end - 1] as number) >= 0x30) end++;
  return end;
}

/** The least number up to `most` that passes a test which, once true, stays true. */
function firstThat(passes: (number: number) => boolean, most: number): number {
  let low = 0;
  for (let high = most; low < high; ) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
