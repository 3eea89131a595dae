import { crc32 } from "node:zlib";

/**
 * The CRC-32 of a file's first `length` bytes. The checksum at an earlier mark is kept too, so that the last stretch
 * can be checked by itself.
 */
export type Fingerprint = readonly [length: number, checksum: number, mark: number, checksumAtMark: number];

export const NO_BYTES: Fingerprint = [0, 0, 0, 0];

const STRETCH_BYTES = 256 * 1024;

export function extended([length, checksum, mark, checksumAtMark]: Fingerprint, bytes: Uint8Array): Fingerprint {
  const end = length + bytes.length;
  if (bytes.length === 0) return [length, checksum, mark, checksumAtMark];
  if (end - mark <= 4 * STRETCH_BYTES) return [end, crc32(bytes, checksum), mark, checksumAtMark];
  const lead = Math.max(0, bytes.length - STRETCH_BYTES);
  const atMark = lead === 0 ? checksum : crc32(bytes.subarray(0, lead), checksum);
  return [end, crc32(bytes.subarray(lead), atMark), length + lead, atMark];
}

export function atMark([, , mark, checksumAtMark]: Fingerprint): Fingerprint {
  return [mark, checksumAtMark, mark, checksumAtMark];
}
