import type { Message } from "../format.js";

const LF = 10;

export interface Packed {
  /** The messages, each with an LF after it. */
  readonly bytes: Buffer;
  readonly starts: Uint32Array;
}

/** Copies messages into one buffer, from number `first` until it holds more than `size`. */
export function pack(messages: readonly Message[], first: number, size: number): Packed {
  const { bytes: shared, start: spanStart = 0 } = messages[first] as Message;
  let [length, last, spanEnd, isSpan] = [0, first, spanStart - 1, true];
  for (; last < messages.length && length <= size; last++) {
    const { bytes, start = 0, end = bytes.length } = messages[last] as Message;
    isSpan &&= bytes === shared && start > spanEnd && end - spanStart < 4 * size;
    spanEnd = end;
    length += end - start + 1;
  }
  // Messages that follow each other in one buffer are copied at once and moved together, with no view for each.
  const packed = Buffer.allocUnsafe(isSpan ? spanEnd - spanStart + 1 : length);
  if (isSpan) packed.set(shared.subarray(spanStart, spanEnd));
  const starts = new Uint32Array(last - first);
  for (let at = 0, place = 0; at < starts.length; at++) {
    const { bytes, start = 0, end = bytes.length } = messages[first + at] as Message;
    if (isSpan) packed.copyWithin(place, start - spanStart, end - spanStart);
    else packed.set(end - start === bytes.length ? bytes : bytes.subarray(start, end), place);
    starts[at] = place;
    place += end - start;
    packed[place++] = LF;
  }
  return { bytes: packed.subarray(0, length), starts };
}
