import { open as openFile } from "node:fs/promises";
import { type Agent, type ClientRequest, request as httpRequest, type IncomingMessage } from "node:http";
import { formatBytes, formatDuration } from "../../common/units.js";
import type { HttpAddress } from "./address.js";

/** One request to one node. */
export interface Exchange {
  readonly agent: Agent;
  readonly address: HttpAddress;
  readonly method: string;
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly upload?: Upload;
  /** The node may say "100 Continue" and redirect all the same, so give it a moment before the upload starts. */
  readonly mayRedirect: boolean;
  readonly connectMs: number;
  readonly replyMs: number;
  /** Replaces `replyMs` once the node has asked for the upload. */
  readonly uploadMs: number;
  readonly signal: AbortSignal;
}

interface Upload {
  readonly path: string;
  readonly bytes: number;
}

export interface Answer {
  readonly status: number;
  readonly location: string | undefined;
  readonly text: string;
}

export class ExchangeError extends Error {
  constructor(
    override readonly cause: unknown,
    /** The node cannot have acted on the request. */
    readonly harmless: boolean,
    /** The connection was an idle one, which the node may have closed just then. */
    readonly stale: boolean,
  ) {
    super("The exchange failed.");
  }
}

const MAX_REPLY_BYTES = 64 * 1024 ** 2;
const UPLOAD_CHUNK_BYTES = 1024 ** 2;
/** Some proxies neither ask for an upload nor refuse it. */
const SILENCE_BEFORE_UPLOAD_MS = 1000;
const REDIRECT_GRACE_MS = 50;

/** Rejects with `ExchangeError`, or with the file's own error. `undici` cannot send `Expect`, which uploads need. */
export function exchange(plan: Exchange): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const request = open(plan);
    let deadline: NodeJS.Timeout | undefined;
    let uploadStart: NodeJS.Timeout | undefined;
    let uploading = false;
    let connected = false;
    let answered = false;
    let timedOut = false;

    const stop = (): void => {
      answered = true;
      clearTimeout(deadline);
      clearTimeout(uploadStart);
    };
    const fail = (error: unknown): void => {
      stop();
      request.destroy();
      const harmless = !connected || (plan.upload !== undefined && !uploading);
      reject(new ExchangeError(error, harmless, request.reusedSocket && !timedOut));
    };
    const allow = (ms: number, missed: string): void => {
      clearTimeout(deadline);
      deadline = setTimeout(() => {
        timedOut = true;
        fail(new Error(`${missed} within ${formatDuration(ms)}`));
      }, ms);
    };
    const uploadAfter = (ms: number): void => {
      const { upload } = plan;
      if (upload === undefined || uploading || answered) return;
      const start = (): void => {
        uploading = true;
        const mayGoOn = (): boolean => {
          if (!answered) deadline?.refresh();
          return !answered;
        };
        sendFile(upload, request, mayGoOn).catch((error: unknown) => {
          reject(error);
          fail(error);
        });
      };
      clearTimeout(uploadStart);
      if (ms === 0) start();
      else uploadStart = setTimeout(start, ms);
    };
    const onConnected = (): void => {
      connected = true;
      allow(plan.replyMs, "no answer");
      uploadAfter(SILENCE_BEFORE_UPLOAD_MS);
    };

    allow(plan.connectMs, "no connection");
    request.on("error", (error) => answered || fail(error));
    request.on("socket", (socket) => {
      // Headers that go out ahead of the body would otherwise be encoded as UTF-8 a second time.
      socket.setDefaultEncoding("latin1");
      if (request.reusedSocket) onConnected();
      else socket.once(plan.address.secure ? "secureConnect" : "connect", onConnected);
    });
    request.on("continue", () => {
      allow(plan.uploadMs, "no answer");
      uploadAfter(plan.mayRedirect ? REDIRECT_GRACE_MS : 0);
    });
    request.on("response", (response) => {
      answered = true;
      clearTimeout(uploadStart);
      readText(response).then((text) => {
        stop();
        if (!request.writableEnded) request.destroy();
        resolve({ status: response.statusCode ?? 0, location: response.headers.location, text });
      }, fail);
    });
    if (plan.upload === undefined) request.end(plan.body === undefined ? undefined : Buffer.from(plan.body));
  });
}

/** Through one buffer: a new one for each chunk would keep the garbage collector busy. The request reports its own errors. */
async function sendFile({ path, bytes }: Upload, request: ClientRequest, mayGoOn: () => boolean): Promise<void> {
  const buffer = Buffer.allocUnsafeSlow(Math.min(Math.max(bytes, 1), UPLOAD_CHUNK_BYTES));
  let onWritten = (): void => {};
  request.once("close", () => onWritten());
  const file = await openFile(path);
  try {
    for (;;) {
      const { bytesRead } = await file.read(buffer);
      if (!mayGoOn() || request.destroyed) return;
      if (bytesRead === 0) return void request.end();
      await new Promise<void>((resolve) => {
        onWritten = resolve;
        request.write(buffer.subarray(0, bytesRead), () => resolve());
      });
    }
  } finally {
    await file.close();
  }
}

function open({ agent, address, method, path, headers, body, upload, signal }: Exchange): ClientRequest {
  const asBytes = Object.entries(headers).map(([name, value]) => [name, Buffer.from(value).toString("latin1")]);
  return httpRequest({
    agent,
    protocol: address.secure ? "https:" : "http:",
    host: address.host,
    port: address.port,
    method,
    path,
    signal,
    headers: {
      ...Object.fromEntries(asBytes),
      ...(method !== "GET" && { "Content-Length": upload?.bytes ?? Buffer.byteLength(body ?? "") }),
      ...(upload && { Expect: "100-continue" }),
    },
  });
}

async function readText(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_REPLY_BYTES) throw new Error(`the reply is longer than ${formatBytes(MAX_REPLY_BYTES)}`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
