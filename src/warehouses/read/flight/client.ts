import type { Table } from "@uwdata/flechette";
import type { HostPort } from "../../../common/address.js";
import { invariant, MillraceError } from "../../../common/errors.js";
import { accessDenied, basicToken, optionName, quotable } from "../../client/access.js";
import { parseAddress } from "../../client/address.js";
import type { ReadOptions } from "../options.js";
import type { TabletGroup } from "../query-plan.js";
import { decodeArrow, type Link, reachable, scanFailure, type Transport } from "../transport.js";
import { type GrpcCall, GrpcChannel, GrpcError } from "./grpc.js";
import { actionOf, type Endpoint, endpointsOf, ipcMessageOf, statementDescriptor } from "./messages.js";

export interface FlightSettings extends Link {
  readonly frontends: readonly HostPort[];
  readonly options: ReadOptions;
  readonly statement: (tablets: readonly string[]) => string;
}

/** A frontend runs one query at a time for each token. */
interface Login {
  readonly address: HostPort;
  readonly channel: GrpcChannel;
  readonly authorization: string;
}

const SERVICE = "/arrow.flight.protocol.FlightService";
const [PERMISSION_DENIED, UNAUTHENTICATED] = [7, 16];
/** The warehouses report a mistake in SQL under the same status as their own failures. */
const MISTAKE =
  /syntax error|unknown (column|table|database)|access denied|no matching function|can ?not found function/i;
const LOGOUT_MS = 2000;
const MAX_TIMEOUT_SECONDS = 99_999_999;

export class FlightTransport implements Transport {
  /** Each login holds one of the user's connections on the frontend, so they are used again. */
  private readonly idle: Login[] = [];

  constructor(private readonly settings: FlightSettings) {}

  async *scan({ tablets }: TabletGroup, attempt: number, signal: AbortSignal): AsyncIterable<Table> {
    const { frontends, options, statement } = this.settings;
    let login = attempt === 0 ? this.idle.pop() : undefined;
    const frontend = login?.address ?? frontends[attempt % frontends.length];
    invariant(frontend, "a cluster has a frontend");
    try {
      login ??= await this.logIn(frontend, signal);
      const sql = `/* ${options["read.arrow-flight-sql.prefix"].replaceAll("*", "* ")} */ ${statement(tablets)}`;
      const info = await login.channel.ask(this.call("GetFlightInfo", statementDescriptor(sql), login), signal);
      for (const endpoint of endpointsOf(info)) yield* this.fetch(endpoint, login, attempt, signal);
      this.idle.push(login);
      login = undefined;
    } catch (error) {
      signal.throwIfAborted();
      throw this.failure(error, frontend);
    } finally {
      if (login !== undefined) await this.logOut(login);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.idle.splice(0).map((login) => this.logOut(login)));
  }

  private async logIn(address: HostPort, signal: AbortSignal): Promise<Login> {
    const { access } = this.settings;
    const channel = await GrpcChannel.open(address, this.settings, signal);
    let authorization = `Basic ${basicToken(access)}`;
    const onEnd: GrpcCall["onEnd"] = (headers) => {
      authorization = headers.authorization ?? authorization;
    };
    try {
      await channel.ask(
        { path: `${SERVICE}/Handshake`, message: new Uint8Array(), headers: { authorization }, onEnd },
        signal,
      );
      return { address, channel, authorization };
    } catch (error) {
      channel.close();
      const isDenied = error instanceof GrpcError && [UNAUTHENTICATED, PERMISSION_DENIED].includes(error.status);
      throw isDenied ? accessDenied(access, error.message) : error;
    }
  }

  /** Releases that lack this action drop the session when its token expires. */
  private async logOut(login: Login): Promise<void> {
    const call = this.call("DoAction", actionOf("CloseSession"), login);
    await login.channel.ask(call, AbortSignal.timeout(LOGOUT_MS)).catch(() => undefined);
    login.channel.close();
  }

  private async *fetch(
    { ticket, locations }: Endpoint,
    login: Login,
    attempt: number,
    signal: AbortSignal,
  ): AsyncIterable<Table> {
    const backend = this.locate(locations[attempt % locations.length]);
    let channel: GrpcChannel | undefined;
    try {
      channel = backend && (await GrpcChannel.open(backend, this.settings, signal));
      let schema: Uint8Array | undefined;
      for await (const data of (channel ?? login.channel).call(this.call("DoGet", ticket, login), signal)) {
        const message = ipcMessageOf(data);
        if (schema !== undefined && message !== undefined) yield decodeArrow([schema, message]);
        schema ??= message;
      }
    } catch (error) {
      throw scanFailure(error, backend ?? login.address, this.settings);
    } finally {
      channel?.close();
    }
  }

  /** Undefined for the frontend's own connection. The options decide on TLS: a location cannot turn it off. */
  private locate(uri: string | undefined): HostPort | undefined {
    if (!uri || uri.startsWith("arrow-flight-reuse-connection:")) return undefined;
    const { host, port } = parseAddress(uri.replace(/^grpc(\+tcp|\+tls)?:\/\//, "")) ?? {};
    if (host === undefined || port === undefined) throw new Error(`the rows are at "${uri}", which is no TCP address`);
    return reachable({ host, port }, this.settings);
  }

  private call(method: string, message: Uint8Array, { authorization }: Login): GrpcCall {
    const seconds = Math.min(this.settings.options["request.query.timeout.s"], MAX_TIMEOUT_SECONDS);
    const headers = { authorization, ...(seconds > 0 && { "grpc-timeout": `${seconds}S` }) };
    return { path: `${SERVICE}/${method}`, message, headers };
  }

  private failure(error: unknown, frontend: HostPort): MillraceError {
    if (!(error instanceof GrpcError && MISTAKE.test(error.message)))
      return scanFailure(error, frontend, this.settings);
    const { access } = this.settings;
    return new MillraceError("READ_REFUSED", {
      problem: `${access.warehouse} refused the query: ${quotable(error.message, access)}.`,
      remedy: `Check ${optionName(access.warehouse, "filter.query")}, if it is set, and the user's privileges.`,
    });
  }
}
