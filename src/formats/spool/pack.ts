import type { Message } from "../format.js";

const LF = 10;
/** Room for what lies between the messages of a span, until they are moved together. */
const SLACK_BYTES = 1024;

const reused = Buffer.allocUnsafeSlow(256 * 1024);

export interface Packed {
  /** The messages, each with an LF after it. */
  readonly bytes: Buffer;
  readonly starts: Uint32Array;
}

/** Copies messages into one buffer, from number `first` until it holds more than `size`. It is good until the next call. */
export function pack(messages: readonly Message[], first: number, size: number): Packed {
  let [length, last] = [0, first];
  for (; last < messages.length && length <= size; last++) {
    const { bytes, start = 0, end = bytes.length } = messages[last] as Message;
    length += end - start + 1;
  }
  // Messages that follow each other in one buffer are copied at once and moved together, with no view for each.
  const needed = length + SLACK_BYTES;
  const packed = needed <= reused.length ? reused.subarray(0, needed) : Buffer.allocUnsafe(needed);
  const starts = new Uint32Array(last - first);
  for (let at = first, place = 0; at < last; ) {
    const { bytes: shared, start: spanStart = 0 } = messages[at] as Message;
    const stop = spanStop(messages, at, last, spanStart + packed.length - place);
    const spanEnd = messages[stop - 1]?.end ?? shared.length;
    packed.set(spanEnd - spanStart === shared.length ? shared : shared.subarray(spanStart, spanEnd), place);
    for (const shift = place - spanStart; at < stop; at++) {
      const { start = 0, end = shared.length } = messages[at] as Message;
      packed.copyWithin(place, start + shift, end + shift);
      starts[at - first] = place;
      place += end - start;
      packed[place++] = LF;
    }
  }
  return { bytes: packed.subarray(0, length), starts };
}

/** The number after the last message that follows `first` in its buffer, with room for an LF, and ends before `limit`. */
function spanStop(messages: readonly Message[], first: number, last: number, limit: number): number {
  const shared = messages[first]?.bytes;
  let [stop, previousEnd] = [first, -1];
  for (; stop < last; stop++) {
    const { bytes, start = 0, end = bytes.length } = messages[stop] as Message;
    if (bytes !== shared || start <= previousEnd || end >= limit) break;
    previousEnd = end;
  }
  return stop;
}
