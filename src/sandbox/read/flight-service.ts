import type { Node } from "../http/call.js";
import { Refusal } from "../refusal.js";
import { Session } from "../sql/session.js";
import { is, tokenize } from "../sql/tokens.js";
import { hashPassword } from "../storage/users.js";
import { HOST, type Warehouse } from "../warehouse.js";
import { eraOf, streamEncoder } from "./arrow.js";
import { decode, encode, splitStream } from "./flight-protocol.js";
import { Snapshot } from "./snapshot.js";

export interface FlightReply {
  readonly messages: Iterable<Uint8Array>;
  readonly headers?: Readonly<Record<string, string>>;
}

const SQL_PACKAGE = "type.googleapis.com/arrow.flight.protocol.sql.";
const BATCH_ROWS = 1024;
/** As under `enable_parallel_result_sink`, a result has several endpoints. They take its batches in turn. */
const ENDPOINTS = 2;
const SESSION_CLOSED = 1;

/** One call to a node's Flight SQL service. */
export class FlightCall {
  constructor(
    private readonly warehouse: Warehouse,
    private readonly node: Node,
    private readonly authorization: string,
  ) {}

  async answer(method: string, request: Uint8Array): Promise<FlightReply> {
    if (this.node.role === "backend") {
      // The JDBC driver logs in at each location, and a backend lets anyone in.
      if (method === "Handshake") return { messages: [], headers: { authorization: "Bearer anyone" } };
      if (method === "DoGet") return { messages: this.rows(request) };
    } else if (method === "Handshake") return this.handshake();
    else if (method === "GetFlightInfo") return { messages: [await this.info(request)] };
    else if (method === "DoAction") return { messages: await this.act(request) };
    throw new Refusal(`${method} is not implemented on a ${this.node.role}`, "UNIMPLEMENTED");
  }

  private handshake(): FlightReply {
    const credentials = Buffer.from(this.authorization.replace(/^Basic /, ""), "base64").toString();
    const [, name = "", password = ""] = /^([^:]*):(.*)$/s.exec(credentials) ?? [];
    if (this.warehouse.user(name)?.passwordHash !== hashPassword(password)) {
      throw new Refusal(`Access denied for user '${name}'`, "UNAUTHENTICATED");
    }
    return { messages: [], headers: { authorization: `Bearer ${this.warehouse.reads.tokens.add(name)}` } };
  }

  private get token(): string {
    return this.authorization.replace(/^Bearer /, "");
  }

  private session(): Session {
    const user = this.warehouse.reads.tokens.get(this.token);
    if (user === undefined) throw new Refusal("invalid bearer token", "UNAUTHENTICATED");
    return new Session(this.warehouse, user);
  }

  private run(sql: string): Promise<Snapshot> {
    const [session, tokens] = [this.session(), tokenize(sql)];
    if (!is(tokens[0], "SELECT") && !is(tokens[0], "WITH"))
      throw new Refusal("Over Flight SQL the sandbox runs only queries.");
    return this.warehouse.exclusively(() => Snapshot.take(session, tokens));
  }

  private encoder({ columns }: Snapshot): ReturnType<typeof streamEncoder> {
    return streamEncoder(columns, eraOf(this.warehouse.settings, "flight"));
  }

  private async info(request: Uint8Array): Promise<Uint8Array> {
    const { reads, ports, secure } = this.warehouse;
    const descriptor = decode("Descriptor", request);
    const { url, value } = decode("Any", descriptor.command);
    if (url !== `${SQL_PACKAGE}CommandStatementQuery` && url !== `${SQL_PACKAGE}CommandPreparedStatementQuery`) {
      throw new Refusal(`${url} is not implemented`, "UNIMPLEMENTED");
    }
    // A prepared statement's handle is its text, and is the same field.
    const { query } = decode("Statement", value);
    this.warehouse.record({
      step: "flight-info",
      node: "frontend",
      method: "SQL",
      path: query.slice(0, 2000),
      headers: {},
      bytes: query.length,
    });
    const snapshot = await this.run(query);
    const live = [...ports.flightBackends.keys()].filter((index) => !reads.stoppedBackends.has(index));
    const endpoints = Array.from({ length: ENDPOINTS }, (_, part) => {
      const backend = live[part % live.length];
      if (backend === undefined) throw new Refusal("No alive backend");
      const ticket = Buffer.from(reads.tickets.add({ snapshot, part, backend }));
      return {
        ticket: { ticket },
        locations: [{ uri: `grpc+${secure ? "tls" : "tcp"}://${HOST}:${ports.flightBackends[backend]}` }],
      };
    });
    return encode("Info", {
      schema: splitStream(this.encoder(snapshot)()).schema,
      descriptor,
      endpoints,
      records: -1,
      size: -1,
    });
  }

  private async act(request: Uint8Array): Promise<Uint8Array[]> {
    const { type, body } = decode("Action", request);
    this.session();
    if (type === "ClosePreparedStatement") return [];
    if (type === "CloseSession") {
      this.warehouse.reads.tokens.delete(this.token);
      return [encode("Result", { body: encode("Closed", { status: SESSION_CLOSED }) })];
    }
    if (type !== "CreatePreparedStatement") throw new Refusal(`The action ${type} is not implemented`, "UNIMPLEMENTED");
    const { query } = decode("Statement", decode("Any", body).value);
    const { schema } = splitStream(this.encoder(await this.run(query))());
    const value = encode("Prepared", { handle: Buffer.from(query), schema });
    return [
      encode("Result", { body: encode("Any", { url: `${SQL_PACKAGE}ActionCreatePreparedStatementResult`, value }) }),
    ];
  }

  /** A ticket is good once, at the backend that it was given for. */
  private *rows(request: Uint8Array): Iterable<Uint8Array> {
    const { tickets } = this.warehouse.reads;
    const name = Buffer.from(decode("Ticket", request).ticket).toString();
    const ticket = tickets.get(name);
    if (ticket?.backend !== this.node.index) throw new Refusal("no result for this ticket");
    tickets.delete(name);
    const encoder = this.encoder(ticket.snapshot);
    yield splitStream(encoder()).schemaData;
    let index = 0;
    for (const values of ticket.snapshot.batches(BATCH_ROWS)) {
      if (index++ % ENDPOINTS === ticket.part) yield splitStream(encoder(values)).batchData();
    }
  }
}
