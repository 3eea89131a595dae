import { once } from "node:events";
import { type ClientHttp2Session, connect, constants, type IncomingHttpHeaders } from "node:http2";
import type { Socket } from "node:net";
import { unescape as percentDecoded } from "node:querystring";
import { formatAddress, type HostPort } from "../../../common/address.js";
import { ByteReader } from "../../byte-reader.js";
import { inTime, type Link, openSocket } from "../transport.js";

/** The server answered a call with a status other than OK. */
export class GrpcError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(`${message} (gRPC status ${status})`);
  }
}

export interface GrpcCall {
  readonly path: string;
  readonly message: Uint8Array;
  readonly headers: Readonly<Record<string, string>>;
  /** Shown the reply's headers and trailers, once it has ended well. */
  readonly onEnd?: (headers: IncomingHttpHeaders) => void;
}

/** HTTP/2 starts with 64 KB, which would stall a stream of rows at every round trip. */
const WINDOW_BYTES = 8 * 1024 ** 2;
const MAX_MESSAGE_BYTES = 1024 ** 3;
const PREFIX_BYTES = 5;

/** gRPC over one connection, for calls that send one message. */
export class GrpcChannel {
  private constructor(
    private readonly session: ClientHttp2Session,
    private readonly socket: Socket,
    private readonly replyMs: number,
  ) {}

  static async open(address: HostPort, link: Link, signal: AbortSignal): Promise<GrpcChannel> {
    const socket = await openSocket(address, link, signal, "h2");
    const session = connect(`${link.secure ? "https" : "http"}://${formatAddress(address)}`, {
      createConnection: () => socket,
      settings: { initialWindowSize: WINDOW_BYTES, maxFrameSize: 1024 ** 2, enablePush: false },
      maxSessionMemory: 64,
    });
    // Each call learns of an error from its own stream.
    session.on("error", () => {});
    if (session.connecting) await once(session, "connect");
    session.setLocalWindowSize(WINDOW_BYTES);
    return new GrpcChannel(session, socket, link.access.replyMs);
  }

  /** The reply's messages. Only an explicit OK ends them well: a connection that just closes has lost some. */
  async *call({ path, message, headers, onEnd }: GrpcCall, signal: AbortSignal): AsyncIterable<Buffer> {
    const own = { ":method": "POST", ":path": path, "content-type": "application/grpc", te: "trailers" };
    const stream = this.session.request({ ...own, ...headers }, { signal });
    const received: IncomingHttpHeaders = {};
    const keep = (more: IncomingHttpHeaders): unknown => Object.assign(received, more);
    stream
      .on("response", keep)
      .on("trailers", keep)
      .on("error", () => {});
    const prefix = Buffer.alloc(PREFIX_BYTES);
    prefix.writeUInt32BE(message.length, 1);
    stream.end(Buffer.concat([prefix, message]));
    const reader = new ByteReader(stream, "The reply");
    try {
      for (let next: Buffer | undefined; ; yield next) {
        next = await inTime(nextMessage(reader), this.replyMs);
        if (next === undefined) break;
      }
    } finally {
      stream.close(constants.NGHTTP2_CANCEL);
    }
    const { "grpc-status": status, "grpc-message": reason = "" } = received;
    if (status === undefined) throw new Error("the reply ended without a gRPC status");
    if (status !== "0") throw new GrpcError(Number(status), percentDecoded(String(reason)));
    onEnd?.(received);
  }

  /** For a call whose reply is one message at most. */
  async ask(call: GrpcCall, signal: AbortSignal): Promise<Buffer> {
    let reply: Buffer = Buffer.alloc(0);
    for await (const message of this.call(call, signal)) reply = message;
    return reply;
  }

  close(): void {
    this.session.destroy();
    this.socket.destroy();
  }
}

async function nextMessage(reader: ByteReader): Promise<Buffer | undefined> {
  if (await reader.atEnd()) return undefined;
  const prefix = await reader.take(PREFIX_BYTES);
  const length = prefix.readUInt32BE(1);
  if (prefix[0] !== 0 || length > MAX_MESSAGE_BYTES) throw new Error("a message is compressed, or larger than 1 GB");
  const message = Buffer.allocUnsafeSlow(length);
  await reader.takeInto(message);
  return message;
}
