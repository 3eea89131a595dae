import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import { formatAddress, type HostPort } from "../../common/address.js";
import { ConfigError, describeError, MillraceError, PassingError } from "../../common/errors.js";
import { isCertificateError } from "../../common/tls.js";
import { formatDuration } from "../../common/units.js";
import { type Broker, createBroker, type Login, type Refusal } from "./kafkajs.js";

export interface ConnectionSettings {
  readonly clientId: string;
  readonly tls: ConnectionOptions | undefined;
  readonly sasl: Login | undefined;
  readonly connectTimeoutMs: number;
  readonly requestTimeoutMs: number;
}

/** A TLS record, read as the length of a Kafka answer, would be waited for in vain. */
const TLS_RECORD_TYPES = [0x15, 0x16];

/** The way to one broker. It connects when it is used, and anew after a failure. Requests are answered in order. */
export class BrokerConnection {
  private link: Link | undefined;
  private closed = false;

  constructor(
    readonly address: HostPort,
    private readonly settings: ConnectionSettings,
  ) {}

  /**
   * Runs requests once, within the request timeout plus `waitMs`. Every failure is a `MillraceError`;
   * where the broker answered with an error code, its `cause` is a `Refusal`.
   */
  async call<T>(work: (broker: Broker) => Promise<T>, waitMs = 0): Promise<T> {
    if (this.closed) throw this.explain(new Error("the client was closed"));
    if (this.link === undefined || this.link.isBroken) this.link = new Link(this.address, this.settings);
    const link = this.link;
    try {
      return await link.run(work, this.settings.requestTimeoutMs + waitMs);
    } catch (error) {
      if (!isRefusal(error)) link.break(error);
      throw this.explain(error);
    }
  }

  /** Fails the requests that are under way. */
  interrupt(): void {
    this.link?.break(new Error("the request was called off"));
  }

  close(): void {
    this.closed = true;
    this.interrupt();
  }

  private explain(cause: unknown): MillraceError {
    if (cause instanceof MillraceError) return cause;
    const broker = `The Kafka broker at ${formatAddress(this.address)}`;
    const reason = describeError(cause).trim().replace(/\.$/, "");
    if (isCertificateError(cause)) {
      return new ConfigError("KAFKA_TLS", {
        problem: `${broker} and this client did not accept each other's certificate: ${reason}.`,
        remedy: 'Check "kafka.ssl.truststore.location" and, if the broker asks for one, "kafka.ssl.keystore.location".',
        cause,
      });
    }
    if (isLoginFailure(cause)) {
      return new ConfigError("KAFKA_LOGIN", {
        problem: `${broker} refused the login: ${reason}.`,
        remedy: 'Check "kafka.sasl.mechanism" and "kafka.sasl.jaas.config".',
      });
    }
    if (isRefusal(cause)) return explainRefusal(cause, `a request at ${formatAddress(this.address)}`);
    return new PassingError("KAFKA_UNREACHABLE", {
      problem: `${broker} cannot be reached: ${reason}.`,
      remedy:
        'Check that it runs, that "kafka.security.protocol" fits its listener, and that this machine can reach the addresses in its "advertised.listeners".',
      cause,
    });
  }
}

export function explainRefusal(cause: Refusal, subject: string): MillraceError {
  const problem = `Kafka refused ${subject}: ${cause.message.replace(/\.$/, "")} (${cause.type}).`;
  if (cause.type.endsWith("AUTHORIZATION_FAILED")) {
    const remedy = "Give this user the rights Describe and Read on it.";
    return new ConfigError("KAFKA_FORBIDDEN", { problem, remedy, cause });
  }
  // kafkajs calls whatever it does not know final, such as a tiered store's failure or a code newer than itself.
  const passing = cause.retriable || /^(UNKNOWN|KAFKAJS_UNKNOWN_ERROR_CODE)$/.test(cause.type);
  const details = { problem, remedy: "If this lasts, look at the broker's log.", cause };
  return passing ? new PassingError("KAFKA_REFUSED", details) : new MillraceError("KAFKA_REFUSED", details);
}

function isRefusal(error: unknown): error is Refusal {
  return error instanceof Error && error.name === "KafkaJSProtocolError";
}

/** The protocol's name for the error, such as `ILLEGAL_GENERATION`, if `call` failed with one. */
export function refusalType(error: unknown): string | undefined {
  return error instanceof Error && isRefusal(error.cause) ? error.cause.type : undefined;
}

function isLoginFailure(error: unknown): boolean {
  if (isRefusal(error)) return /^(UNSUPPORTED_SASL_MECHANISM|ILLEGAL_SASL_STATE|SASL_AUTH)/.test(error.type);
  return error instanceof Error && error.name === "KafkaJSSASLAuthenticationError";
}

/** One life of a connection: the first failure of a socket ends it, and everything that waits on it. */
class Link {
  isBroken = false;
  private readonly sockets: Socket[] = [];
  private readonly waiting = new Set<(error: unknown) => void>();
  private readonly broker: Broker;
  private readonly ready: Promise<void>;

  constructor(address: HostPort, settings: ConnectionSettings) {
    this.broker = createBroker({
      ...address,
      clientId: settings.clientId,
      sasl: settings.sasl,
      connectionTimeout: settings.connectTimeoutMs,
      socketFactory: ({ onConnect }) => this.open(address, settings.tls, onConnect),
    });
    this.ready = this.broker.connect().catch((error) => this.break(error));
  }

  run<T>(work: (broker: Broker) => Promise<T>, timeoutMs: number): Promise<T> {
    const silence = (): void => this.break(new Error(`it gave no answer in ${formatDuration(timeoutMs)}`));
    const timer = setTimeout(silence, timeoutMs);
    let fail: (error: unknown) => void;
    return new Promise<T>((resolve, reject) => {
      fail = reject;
      this.waiting.add(fail);
      this.ready.then(() => work(this.broker)).then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      this.waiting.delete(fail);
    });
  }

  break(error: unknown): void {
    if (this.isBroken) return;
    this.isBroken = true;
    for (const fail of this.waiting) fail(error);
    // With an error, so that kafkajs drops its requests and timers too.
    for (const socket of this.sockets) socket.destroy(new Error("closed"));
  }

  private open({ host, port }: HostPort, tls: ConnectionOptions | undefined, onConnect: () => void): Socket {
    if (this.isBroken) throw new Error("the connection was closed");
    const socket = tls
      ? connectTls({ host, port, servername: isIP(host) ? undefined : host, ...tls }, onConnect)
      : connect({ host, port }, onConnect);
    this.sockets.push(socket);
    return socket
      .setNoDelay()
      .setKeepAlive(true, 60_000)
      .on("error", (error) => this.break(error))
      .on("end", () => this.break(new Error("it closed the connection")))
      .once("data", ([first = 0]: Buffer) => {
        if (TLS_RECORD_TYPES.includes(first)) this.break(new Error("it expects TLS"));
      });
  }
}
