import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { ConfigError, describeError, errorCode } from "./errors.js";
import { isJks, readJks } from "./tls-jks.js";

/** A file in PEM, JKS or PKCS12 form, which is told from its content; or PEM text. */
export type Store = ({ readonly path: string } | { readonly pem: string }) & {
  /** The option that names the store, for messages. */
  readonly option: string;
  readonly password?: string;
  /** Where the private key has a password of its own. */
  readonly keyPassword?: string;
};

/** Fits `tls.connect`, `https.createServer`, undici's `connect` and mysql2's `ssl`. Everything is PEM. */
export interface TlsOptions {
  readonly ca?: string[];
  /** Unencrypted, and so a secret. */
  readonly key?: string;
  readonly cert?: string;
}

interface OpenedStore {
  readonly keys: readonly KeyObject[];
  readonly certificates: readonly X509Certificate[];
}

/** `trust` replaces Node's own list of authorities; `identity` is the key and certificate that this side shows. */
export async function loadTls(stores: { readonly trust?: Store; readonly identity?: Store }): Promise<TlsOptions> {
  return {
    ...(stores.trust && (await loadTrust(stores.trust))),
    ...(stores.identity && (await loadIdentity(stores.identity))),
  };
}

/** The other side's certificate was refused, or it refused ours. Trying again will not help. */
export function isCertificateError(error: unknown): boolean {
  return /CERT|UNABLE_TO_VERIFY|UNKNOWN_CA|INVALID_CA|INVALID_PURPOSE/.test(errorCode(error) ?? "");
}

async function loadTrust(store: Store): Promise<TlsOptions> {
  const { certificates } = await open(store, false);
  if (certificates.length === 0) throw refusal(store, "it holds no certificate");
  return { ca: certificates.map(String) };
}

async function loadIdentity(store: Store): Promise<TlsOptions> {
  const { keys, certificates } = await open(store, true);
  const [key] = keys;
  if (key === undefined) throw refusal(store, "it holds no private key");
  const own = certificates.find((certificate) => certificate.checkPrivateKey(key));
  if (own === undefined) throw refusal(store, "it holds no certificate for its private key");
  // A set also visits what is added during the loop, and ends it at a certificate that signed itself.
  const chain = new Set([own]);
  for (const link of chain) {
    const issuer = certificates.find((certificate) => link.checkIssued(certificate));
    if (issuer !== undefined) chain.add(issuer);
  }
  return { key: key.export({ type: "pkcs8", format: "pem" }).toString(), cert: [...chain].join("") };
}

async function open(store: Store, withKeys: boolean): Promise<OpenedStore> {
  const keyPassword = store.keyPassword ?? store.password ?? "";
  try {
    const bytes = "pem" in store ? Buffer.from(store.pem) : await readFile(store.path);
    if (!isJks(bytes) && bytes.includes("-----BEGIN ")) {
      return readPem(bytes.toString("latin1"), withKeys ? keyPassword : undefined);
    }
    const { keys, certificates } = isJks(bytes)
      ? readJks(bytes, store.password || undefined, withKeys ? keyPassword : undefined)
      : (await import("./tls-pkcs12.js")).readPkcs12(bytes, store.password ?? "");
    return {
      keys: keys.map((key) => createPrivateKey({ key, format: "der", type: "pkcs8" })),
      certificates: certificates.map((certificate) => new X509Certificate(certificate)),
    };
  } catch (error) {
    throw refusal(store, errorCode(error) === "ENOENT" ? "there is no such file" : describeError(error));
  }
}

function readPem(text: string, passphrase: string | undefined): OpenedStore {
  const keys: KeyObject[] = [];
  const certificates: X509Certificate[] = [];
  for (const [block, label = "", body = ""] of text.matchAll(/-----BEGIN ([A-Z ]+)-----(.*?)-----END \1-----/gs)) {
    if (label === "CERTIFICATE") certificates.push(new X509Certificate(Buffer.from(body, "base64")));
    if (!label.endsWith("PRIVATE KEY") || passphrase === undefined) continue;
    // Java's properties files put a whole block on one line, which OpenSSL refuses.
    const key = block.includes("\n") ? block : block.replace(body, body.replace(/^\s*|\s+|(?<=\S)$/g, "\n"));
    try {
      keys.push(createPrivateKey({ key, passphrase }));
    } catch {
      throw new Error("the key's password is missing or wrong, or the key is damaged");
    }
  }
  return { keys, certificates };
}

function refusal(store: Store, reason: string): ConfigError {
  // Someone may have put the key itself where its path belongs.
  const place = "path" in store && !store.path.includes("-----") ? ` (${store.path})` : "";
  return new ConfigError("BAD_TLS_STORE", {
    problem: `The store in "${store.option}"${place} cannot be used: ${reason.replace(/-----.*/s, "…")}.`,
    remedy: "Give a PEM, JKS or PKCS12 store, with its password if it has one.",
    option: store.option,
  });
}
