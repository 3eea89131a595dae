import { formatAddress } from "../common/address.js";
import { ConfigError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import { type MonitorSettings, refuseUnguarded } from "./options.js";
import type { MonitorServer } from "./server.js";
import type { Watch } from "./watch.js";

/** The monitors of one session. Pipelines that name the same address share one. */
export class Monitors {
  private readonly servers = new Map<string, Promise<MonitorServer>>();

  constructor(private readonly log: Logger) {}

  /** Undefined where no address is set. */
  async serve(settings: MonitorSettings): Promise<MonitorServer | undefined> {
    const { listen } = settings;
    if (listen === undefined) return undefined;
    refuseUnguarded(settings);
    const [address, token] = [formatAddress(listen), settings.token || undefined];
    const opening =
      this.servers.get(address) ??
      import("./server.js").then(({ MonitorServer }) => new MonitorServer(token, this.log).listen(listen));
    this.servers.set(address, opening);
    opening.catch(() => this.servers.delete(address));
    const server = await opening;
    if (server.token === token) return server;
    throw new ConfigError("BAD_OPTION", {
      problem: `Another pipeline uses the monitor at ${address} with a different token.`,
      remedy: "Give them the same monitor.token, or different addresses.",
      option: "monitor",
    });
  }

  async watch(name: string, settings: MonitorSettings): Promise<Watch | undefined> {
    return (await this.serve(settings))?.watch(name, settings.stallAfter);
  }

  async forgetEnded(): Promise<void> {
    for (const server of await this.open()) server.forgetEnded();
  }

  async close(): Promise<void> {
    for (const server of await this.open()) await server.close();
  }

  private async open(): Promise<MonitorServer[]> {
    const outcomes = await Promise.allSettled(this.servers.values());
    return outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? [outcome.value] : []));
  }
}
