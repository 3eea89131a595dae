import type { z } from "zod";
import type { HostPort } from "../../common/address.js";
import { converted, type OptionValue } from "../../common/options.js";

export interface HttpAddress extends HostPort {
  readonly secure: boolean;
}

/** Gives the address at which this machine reaches a node that the cluster named. */
export type AddressOverride = readonly { readonly from?: Partial<HostPort>; readonly to: Partial<HttpAddress> }[];

const ADDRESS = /^(?:(https?):\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?\/?$/i;

/** Reads `[scheme://]host[:port]`. What is left out stays undefined. */
export function parseAddress(text: string): (Partial<HttpAddress> & { readonly host: string }) | undefined {
  const [, scheme, ipv6, name, port] = ADDRESS.exec(text.trim()) ?? [];
  const host = (ipv6 ?? name)?.toLowerCase();
  if (host === undefined || Number(port) < 1 || Number(port) > 65535) return undefined;
  return {
    host,
    ...(port !== undefined && { port: Number(port) }),
    ...(scheme !== undefined && { secure: scheme.toLowerCase() === "https" }),
  };
}

export function parseHttpAddress(text: string): HttpAddress | undefined {
  const address = parseAddress(text);
  if (address === undefined || (address.port === undefined && address.secure === undefined)) return undefined;
  return { secure: false, port: address.secure ? 443 : 80, ...address };
}

/** Converts each item of a list. Undefined if there is none, or one cannot be converted. */
export function parseList<T>(text: string, convert: (item: string) => T | undefined): T[] | undefined {
  const items = text
    .split(/[,;]/)
    .map((item) => item.trim())
    .filter((item) => item !== "")
    .map(convert);
  return items.length > 0 && items.every((item) => item !== undefined) ? items : undefined;
}

export const httpAddresses = (): z.ZodType<HttpAddress[], OptionValue> =>
  converted("host:port, or several with commas, each with or without http:// or https://", (text) =>
    parseList(text, parseHttpAddress),
  );

export const addressOverride = (): z.ZodType<AddressOverride, OptionValue> =>
  converted("one host:port for all backends, or pairs such as be1:8040=127.0.0.1:18040,be2=127.0.0.2", (text) =>
    parseList(text, (item) => {
      const [first, second, ...rest] = item.split("=").map((side) => parseAddress(side) ?? null);
      if (!first || second === null || rest.length > 0) return undefined;
      return second === undefined ? { to: first } : { from: first, to: second };
    }),
  );

/** Applies the pair that names the address, or else the rule for all backends. */
export function overridden<Address extends HostPort>(address: Address, override: AddressOverride): Address {
  const rule =
    override.find(({ from }) => from?.host === address.host && (from.port ?? address.port) === address.port) ??
    override.find(({ from }) => from === undefined);
  return { ...address, ...rule?.to };
}
