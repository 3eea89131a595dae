import type { z } from "zod";
import { flag, integer, noEffect, secret, text } from "../../common/options.js";
import { type Access, optionName, storeFile, type WarehouseName } from "./access.js";
import { addressOverride } from "./address.js";

type Prefixed<Prefix extends string, Shape> = { [Name in keyof Shape & string as `${Prefix}${Name}`]: Shape[Name] };

/** Declares options that both warehouses have, under one's prefix. */
export function prefixed<Prefix extends string, Shape extends z.ZodRawShape>(
  prefix: Prefix,
  shape: Shape,
): Prefixed<Prefix, Shape> {
  const entries = Object.entries(shape).map(([name, field]) => [`${prefix}${name}`, field]);
  return Object.fromEntries(entries) as Prefixed<Prefix, Shape>;
}

/** The parsed values of the options that `prefixed` declared, by their short names. */
export function unprefixed<Shape extends z.ZodRawShape>(
  prefix: string,
  shape: Shape,
  options: Readonly<Record<string, unknown>>,
): z.output<z.ZodObject<Shape>> {
  const entries = Object.keys(shape).map((name) => [name, options[`${prefix}${name}`]]);
  return Object.fromEntries(entries) as z.output<z.ZodObject<Shape>>;
}

/** Node fires a longer timer at once. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** What reading and writing share, for both warehouses. */
export const ACCESS_OPTIONS = {
  user: text().describe("The user to log in as."),
  password: secret().prefault("").describe("The user's password."),
  "request.connect.timeout.ms": integer(1, MAX_TIMEOUT_MS)
    .prefault(30_000)
    .describe("How long to wait for a connection."),
  "request.read.timeout.ms": integer(1, MAX_TIMEOUT_MS)
    .prefault(30_000)
    .describe("How long to wait for a frontend's reply."),
  "be.address.override": addressOverride()
    .optional()
    .describe("Where to reach backends whose own addresses this machine cannot: one address, or `from=to` pairs."),
  "enable.tls": flag().prefault(false).describe("Use TLS for every connection, to frontends and backends alike."),
  "tls.ca-certificate-path": text().optional().describe("The authorities to trust, as a PEM file."),
  "tls.skip-hostname-verification": flag()
    .prefault(false)
    .describe("Accept a trusted certificate that was made for another host name."),
  "tls.client-store-path": text()
    .optional()
    .describe("The client's key and certificate, as a PEM, JKS or PKCS12 file."),
  "tls.client-store-password": secret().optional().describe("The password of the client's store."),
  "https.key-store-path": text().optional().describe("The authorities to trust, as a PEM, JKS or PKCS12 file."),
  "https.key-store-password": secret().optional().describe("The password of that file."),
  "https.key-store-type": noEffect("the type of a store is told from its content."),
};

export function accessOf(
  warehouse: WarehouseName,
  options: z.output<z.ZodObject<typeof ACCESS_OPTIONS>>,
  baseDirectory: string,
): Access {
  const store = (name: `${string}-path` & keyof typeof options, password?: string): ReturnType<typeof storeFile> =>
    storeFile(optionName(warehouse, name), baseDirectory, options[name], password);
  return {
    warehouse,
    user: options.user,
    password: options.password,
    connectMs: options["request.connect.timeout.ms"],
    replyMs: options["request.read.timeout.ms"],
    tls: {
      trust: store("tls.ca-certificate-path") ?? store("https.key-store-path", options["https.key-store-password"]),
      identity: store("tls.client-store-path", options["tls.client-store-password"]),
      skipHostnameCheck: options["tls.skip-hostname-verification"],
    },
  };
}
