import { createHash, timingSafeEqual } from "node:crypto";
import type { z } from "zod";
import type { HostPort } from "./address.js";
import { converted, type OptionValue } from "./options.js";

export const listenAddress = (): z.ZodType<HostPort, OptionValue> =>
  converted("a port or host:port, such as 127.0.0.1:8080", (value): HostPort | undefined => {
    const [, bracketed, host, port] = /^(?:(?:\[([^\]]+)\]|([\w.-]*)):)?(\d{1,5})$/.exec(value.trim()) ?? [];
    return Number(port) <= 65_535 ? { host: bracketed ?? (host || "127.0.0.1"), port: Number(port) } : undefined;
  });

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** Whether an `Authorization` header bears `token`. */
export function carriesToken(authorization: string | undefined, token: string): boolean {
  const hash = (text: string): Buffer => createHash("sha256").update(text).digest();
  const shown = /^bearer +(.+)$/i.exec(authorization ?? "")?.[1];
  return shown !== undefined && timingSafeEqual(hash(shown), hash(token));
}
