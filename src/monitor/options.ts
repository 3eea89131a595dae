import { z } from "zod";
import { formatAddress } from "../common/address.js";
import { ConfigError } from "../common/errors.js";
import { isLoopback, listenAddress } from "../common/listen.js";
import { duration, secret } from "../common/options.js";

export const MonitorOptions = z.strictObject({
  listen: listenAddress()
    .optional()
    .describe("Where to serve the status page, /metrics and /healthz. A port alone is on 127.0.0.1."),
  stallAfter: duration().prefault("5m").describe("How long work may wait before /healthz answers 503."),
  token: secret().optional().describe("What the monitor's clients must show. Needed away from loopback."),
});

export type MonitorSettings = z.output<typeof MonitorOptions>;

export function refuseUnguarded({ listen, token }: MonitorSettings): void {
  if (listen === undefined || isLoopback(listen.host) || token) return;
  throw new ConfigError("MISSING_OPTION", {
    problem: `The monitor at ${formatAddress(listen)} would be open to the network, and its page can quote records.`,
    remedy: "Set monitor.token (in a session, millrace.monitor.token), or listen on 127.0.0.1.",
    option: "listen",
  });
}
