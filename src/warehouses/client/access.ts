import { resolve } from "node:path";
import { MillraceError } from "../../common/errors.js";
import type { TlsOptions } from "../../common/tls.js";

export type WarehouseName = "StarRocks" | "Doris";

/** Who connects, and how patiently. */
export interface Access {
  readonly warehouse: WarehouseName;
  readonly user: string;
  readonly password: string;
  readonly connectMs: number;
  readonly replyMs: number;
  readonly tls: TlsSettings;
}

export interface TlsSettings {
  readonly trust?: StoreFile;
  readonly identity?: StoreFile;
  readonly skipHostnameCheck: boolean;
}

export interface StoreFile {
  readonly option: string;
  readonly path: string;
  readonly password?: string;
}

export function storeFile(option: string, base: string, path?: string, password?: string): StoreFile | undefined {
  return path ? { option, path: resolve(base, path), password } : undefined;
}

export async function openStores(settings: TlsSettings): Promise<TlsOptions> {
  return (await import("../../common/tls.js")).loadTls(settings);
}

/** The name of one of the warehouse's options, such as `doris.user`. */
export function optionName(warehouse: WarehouseName, name: string): string {
  return `${warehouse.toLowerCase()}.${name}`;
}

export function basicToken({ user, password }: Access): string {
  return Buffer.from(`${user}:${password}`).toString("base64");
}

const MAX_QUOTED_LENGTH = 600;
const SHORT_SECRET_LENGTH = 3;

/** A server's words, fit for a message: one short line, with the password in none of the forms that we sent it in. */
export function quotable(text: string, access: Access): string {
  const { password } = access;
  const forms = [basicToken(access), password, encodeURIComponent(password), JSON.stringify(password).slice(1, -1)];
  return forms
    .reduce((rest, form) => (form === "" ? rest : masked(rest, form)), text)
    .slice(0, MAX_QUOTED_LENGTH)
    .replace(/[\s\p{Cc}]+/gu, " ")
    .replace(/[. ]+$/, "")
    .trim();
}

/** Masking a very short secret inside other words would spell it out for whoever knows those words. */
function masked(text: string, secret: string): string {
  const isInWord = (at: number): boolean => /\w/.test(text.charAt(at - 1) + text.charAt(at + secret.length));
  return text.replaceAll(secret, (found, at: number) =>
    secret.length <= SHORT_SECRET_LENGTH && isInWord(at) ? found : "***",
  );
}

export function accessDenied(access: Access, reason: string): MillraceError {
  const { warehouse, user } = access;
  return new MillraceError("ACCESS_DENIED", {
    problem: `${warehouse} denied access to the user "${user}": ${quotable(reason, access)}.`,
    remedy: `Check ${optionName(warehouse, "user")} and ${optionName(warehouse, "password")}, and that the user has the SELECT and INSERT privileges on the table.`,
  });
}

export function untrusted({ warehouse }: Access, place: string, reason: string): MillraceError {
  return new MillraceError("WAREHOUSE_UNTRUSTED", {
    problem: `The TLS connection to ${warehouse} at ${place} could not be verified: ${reason}.`,
    remedy: `Name the certificate of its authority in ${optionName(warehouse, "tls.ca-certificate-path")}, and use a host name that the server's certificate holds.`,
  });
}
