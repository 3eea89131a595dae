import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { type Table, tableFromIPC } from "@uwdata/flechette";
import { formatAddress, type HostPort } from "../../common/address.js";
import { describeError, MillraceError, PassingError } from "../../common/errors.js";
import { isCertificateError } from "../../common/tls.js";
import { formatDuration } from "../../common/units.js";
import { type Access, openStores, optionName, quotable, untrusted } from "../client/access.js";
import { type AddressOverride, overridden } from "../client/address.js";
import type { TabletGroup } from "./query-plan.js";

/** One way to read tablets. */
export interface Transport {
  /** Each further `attempt` goes to another node, where there is one. Leaving the loop ends the scan on the server. */
  scan(group: TabletGroup, attempt: number, signal: AbortSignal): AsyncIterable<Table>;
  close?(): Promise<void>;
}

export interface Link {
  readonly access: Access;
  readonly secure: boolean;
  readonly override: AddressOverride;
}

/** A rule that names no port on its left is about the HTTP port, so only its host applies here. */
export function reachable(backend: HostPort, { override }: Link): HostPort {
  const rules = override.map(({ from, to }) => ({ from, to: from?.port === undefined ? { host: to.host } : to }));
  const exact = rules.filter(({ from }) => from?.port !== undefined);
  const { host, port } = overridden(backend, [...exact, ...rules]);
  return { host, port };
}

export async function openSocket(
  address: HostPort,
  { access, secure }: Link,
  signal: AbortSignal,
  protocol?: "h2",
): Promise<Socket> {
  signal.throwIfAborted();
  const socket = secure
    ? (await import("node:tls")).connect({
        ...address,
        ...(await openStores(access.tls)),
        ...(access.tls.skipHostnameCheck && { checkServerIdentity: () => undefined }),
        servername: isIP(address.host) ? undefined : address.host,
        ALPNProtocols: protocol && [protocol],
      })
    : connect(address);
  // Whoever reads or writes next learns of an error.
  socket.setNoDelay().on("error", () => {});
  try {
    await inTime(once(socket, secure ? "secureConnect" : "connect", { signal }), access.connectMs);
    return socket;
  } catch (error) {
    socket.destroy();
    throw isCertificateError(error) ? untrusted(access, formatAddress(address), describeError(error)) : error;
  }
}

export async function inTime<T>(work: Promise<T>, ms: number): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer in ${formatDuration(ms)}`)), ms);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** Any failure that has no name yet is one of the connection, and may pass. */
export function scanFailure(error: unknown, address: HostPort, { access }: Link): MillraceError {
  if (error instanceof MillraceError) return error;
  const option = (name: string): string => optionName(access.warehouse, name);
  return new PassingError("SCAN_FAILED", {
    problem: `Reading from ${access.warehouse} at ${formatAddress(address)} failed: ${quotable(describeError(error), access)}.`,
    remedy: `Check that node's health. If this machine cannot reach its address, set ${option("be.address.override")}; if it is slow, raise ${option("request.read.timeout.ms")}.`,
  });
}

/** The pieces must start at multiples of 8 in their memory. Values stay in their buffers. */
export function decodeArrow(messages: Uint8Array[]): Table {
  return tableFromIPC(messages, { useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true });
}
