import { createHash } from "node:crypto";

/** What a store holds, in DER. Keys are PKCS #8. */
export interface StoreContents {
  readonly keys: readonly Buffer[];
  readonly certificates: readonly Buffer[];
}

const JKS_MAGIC = 0xfeedfeed;
const PRIVATE_KEY_ENTRY = 1;
const DIGEST_BYTES = 20;
/** Part of the format: Java mixes these words into the store's checksum. */
const CHECKSUM_SALT = "Mighty Aphrodite";

export function isJks(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32BE(0) === JKS_MAGIC;
}

/** As in Java, certificates can be read without a password. Keys are read only if `keyPassword` is given. */
export function readJks(bytes: Buffer, password: string | undefined, keyPassword: string | undefined): StoreContents {
  const body = bytes.subarray(0, -DIGEST_BYTES);
  if (password !== undefined && !sha1(utf16(password), CHECKSUM_SALT, body).equals(bytes.subarray(body.length))) {
    throw new Error("the password is wrong, or the file is damaged");
  }
  let position = 4;
  const take = (length: number): Buffer => {
    if (position + length > body.length) throw new Error("the file ends too early");
    position += length;
    return body.subarray(position - length, position);
  };
  const integer = (): number => take(4).readUInt32BE();
  const skipName = (): Buffer => take(take(2).readUInt16BE());

  const version = integer();
  const keys: Buffer[] = [];
  const certificates: Buffer[] = [];
  for (let entries = integer(); entries > 0; entries--) {
    const hasKey = integer() === PRIVATE_KEY_ENTRY;
    skipName();
    take(8); // The date of the entry.
    const key = hasKey ? take(integer()) : undefined;
    if (key !== undefined && keyPassword !== undefined) keys.push(recoverKey(key, keyPassword));
    for (let chain = hasKey ? integer() : 1; chain > 0; chain--) {
      if (version > 1) skipName();
      certificates.push(take(integer()));
    }
  }
  return { keys, certificates };
}

/** Undoes Java's own key protection: a salt, the key masked by a chain of SHA-1 digests, and a checksum. */
function recoverKey(encryptedKeyInfo: Buffer, password: string): Buffer {
  const fields = derElement(encryptedKeyInfo).content;
  const { content } = derElement(derElement(fields).rest);
  const secret = utf16(password);
  const key = Buffer.from(content.subarray(DIGEST_BYTES, -DIGEST_BYTES));
  let mask = content.subarray(0, DIGEST_BYTES);
  for (let index = 0; index < key.length; index++) {
    if (index % DIGEST_BYTES === 0) mask = sha1(secret, mask);
    key[index] = key.readUInt8(index) ^ mask.readUInt8(index % DIGEST_BYTES);
  }
  if (!sha1(secret, key).equals(content.subarray(-DIGEST_BYTES))) throw new Error("the key's password is wrong");
  return key;
}

function derElement(bytes: Buffer): { content: Buffer; rest: Buffer } {
  const first = bytes.readUInt8(1);
  const lengthBytes = first < 0x80 ? 0 : first - 0x80;
  const start = 2 + lengthBytes;
  const end = start + (lengthBytes === 0 ? first : bytes.readUIntBE(2, lengthBytes));
  return { content: bytes.subarray(start, end), rest: bytes.subarray(end) };
}

function utf16(text: string): Buffer {
  return Buffer.from(text, "utf16le").swap16();
}

function sha1(...parts: readonly (Buffer | string)[]): Buffer {
  const hash = createHash("sha1");
  for (const part of parts) hash.update(part);
  return hash.digest();
}
