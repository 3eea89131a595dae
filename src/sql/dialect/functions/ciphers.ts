import { type CipherGCMTypes, createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { quoteText } from "../../quote.js";
import { scripted } from "../../scripted.js";
import type { Call, FunctionDefinition } from "../definition.js";
import { BINARY, type Expr, textLiteral, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { constantText, scalar } from "./define.js";

/** Spark writes the initial vector, the encrypted bytes and, for GCM, the tag. */
const MODES = {
  gcm: { vectorBytes: 12, padding: "none" },
  cbc: { vectorBytes: 16, padding: "pkcs" },
  ecb: { vectorBytes: 0, padding: "pkcs" },
} as const;
const TAG_BYTES = 16;
/** An argument that keeps DuckDB from reusing a result, and with it an initial vector. */
const FRESH = "CAST(random() AS VARCHAR)";
const NO_BYTES = textLiteral("");

type Mode = keyof typeof MODES;

const bytes = (hex: string): Buffer => Buffer.from(hex, "hex");

function algorithm(key: string, mode: string): CipherGCMTypes {
  if (![32, 48, 64].includes(key.length)) throw new Error("An AES key has 16, 24 or 32 bytes.");
  return `aes-${key.length * 4}-${mode}` as CipherGCMTypes;
}

function requireNoExtraData(extra: string): void {
  if (extra !== "") throw new Error("Only the mode GCM takes authenticated data.");
}

const encrypt = scripted("aes_encrypt", (mode, input, key, givenVector, extra) => {
  const size = MODES[mode as Mode].vectorBytes;
  const vector = givenVector === "" ? randomBytes(size) : bytes(givenVector);
  if (vector.length !== size) throw new Error(`The initial vector of this AES mode has ${size} bytes.`);
  const cipher = createCipheriv(algorithm(key, mode), bytes(key), vector);
  if (mode === "gcm") cipher.setAAD(bytes(extra));
  else requireNoExtraData(extra);
  const parts = [vector, cipher.update(bytes(input)), cipher.final()];
  return Buffer.concat(mode === "gcm" ? [...parts, cipher.getAuthTag()] : parts).toString("hex");
});

const decrypt = scripted("aes_decrypt", (mode, input, key, extra, name) => {
  const [all, size] = [bytes(input), MODES[mode as Mode].vectorBytes];
  try {
    const decipher = createDecipheriv(algorithm(key, mode), bytes(key), all.subarray(0, size));
    if (mode === "gcm") decipher.setAAD(bytes(extra)).setAuthTag(all.subarray(size).subarray(-TAG_BYTES));
    else requireNoExtraData(extra);
    if (mode === "gcm" && all.length < size + TAG_BYTES) throw new Error("The tag is cut short.");
    const encrypted = all.subarray(size, mode === "gcm" ? -TAG_BYTES : undefined);
    return Buffer.concat([decipher.update(encrypted), decipher.final()]).toString("hex");
  } catch (cause) {
    if (name.startsWith("try_")) return null;
    throw new Error("aes_decrypt cannot read a value with this key and mode.", { cause });
  }
});

function modeOf(call: Call, mode: Expr = textLiteral("gcm"), padding: Expr = textLiteral("default")): string {
  const [name = "", pad] = [mode, padding].map((arg) => constantText(call, arg, "mode")?.toLowerCase());
  if (Object.hasOwn(MODES, name) && (pad === "default" || pad === MODES[name as Mode].padding)) return quoteText(name);
  return refuse(`${call.name} has no such mode and padding.`, "Use GCM with NONE, or CBC or ECB with PKCS.");
}

function inHex(call: Call, ...args: Expr[]): string[] {
  return args.map((arg) => `hex(${call.coerce(arg, BINARY).sql})`);
}

export const CIPHERS: readonly FunctionDefinition[] = [
  scalar(
    "aes_encrypt",
    "bytes, key[, mode[, padding[, vector[, authenticated]]]]",
    (call, input, key, mode?: Expr, padding?: Expr, vector = NO_BYTES, extra = NO_BYTES) => {
      const sql = `unhex(${encrypt(modeOf(call, mode, padding), ...inHex(call, input, key, vector, extra), FRESH)})`;
      return { sql, type: BINARY, volatile: true };
    },
  ),
  scalar(
    "aes_decrypt try_aes_decrypt",
    "bytes, key[, mode[, padding[, authenticated]]]",
    (call, input, key, mode?: Expr, padding?: Expr, extra = NO_BYTES) => {
      return typed(
        `unhex(${decrypt(modeOf(call, mode, padding), ...inHex(call, input, key, extra), quoteText(call.name))})`,
        BINARY,
      );
    },
  ),
];
