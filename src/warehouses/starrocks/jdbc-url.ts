import { fileURLToPath } from "node:url";
import type { z } from "zod";
import type { HostPort } from "../../common/address.js";
import { converted, type OptionValue } from "../../common/options.js";
import { type StoreFile, storeFile, type TlsSettings } from "../client/access.js";
import { parseAddress, parseList } from "../client/address.js";

export interface JdbcUrl {
  readonly hosts: readonly HostPort[];
  /** By their names in lower case. They may hold passwords. */
  readonly parameters: ReadonlyMap<string, string>;
}

const DEFAULT_QUERY_PORT = 9030;
const JDBC_URL = /^(?:jdbc:)?(?:mysql|mariadb|starrocks):(?:loadbalance:)?\/\/([^/?]+)(?:\/[^?]*)?(?:\?(.*))?$/is;

export const jdbcUrl = (): z.ZodType<JdbcUrl, OptionValue> =>
  converted("jdbc:mysql://host:port, with or without further hosts and parameters", (text) => {
    const [, list = "", query] = JDBC_URL.exec(text.trim()) ?? [];
    const hosts = parseList(list, parseAddress)?.map(({ host, port }) => ({ host, port: port ?? DEFAULT_QUERY_PORT }));
    const parameters = new Map([...new URLSearchParams(query)].map(([name, value]) => [name.toLowerCase(), value]));
    return hosts && { hosts, parameters };
  });

/** Follows Connector/J's parameters, except that a certificate is always verified. Undefined: no TLS. */
export function jdbcTls(url: JdbcUrl, shared: TlsSettings, insist: boolean, base: string): TlsSettings | undefined {
  const word = (name: string): string => url.parameters.get(name)?.toLowerCase() ?? "";
  const store = (name: string): StoreFile | undefined => {
    const place = url.parameters.get(`${name}url`);
    const path = place?.startsWith("file:/") ? fileURLToPath(place) : place?.replace(/^file:/, "");
    return storeFile("starrocks.fe.jdbc.url", base, path, url.parameters.get(`${name}password`));
  };
  const mode = word("sslmode").replace("-", "_");
  const asked = mode === "" ? [word("usessl"), word("requiressl")].includes("true") : !/^(disable|prefer)/.test(mode);
  if (!asked && !insist) return undefined;
  return {
    trust: store("trustcertificatekeystore") ?? shared.trust,
    identity: store("clientcertificatekeystore") ?? shared.identity,
    skipHostnameCheck: shared.skipHostnameCheck || mode === "verify_ca",
  };
}
