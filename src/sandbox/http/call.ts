import type { IncomingMessage, ServerResponse } from "node:http";
import type { Step } from "../faults.js";
import { MAX_BODY_BYTES } from "../load/compression.js";
import type { Headers } from "../load/records.js";
import { AccessDenied, Refusal } from "../refusal.js";
import { hashPassword, type User } from "../storage/users.js";
import { HOST, type SeenRequest, type Warehouse } from "../warehouse.js";

export interface Reply {
  readonly status?: number;
  /** Sent as JSON unless it is text. */
  readonly body: unknown;
  readonly headers?: Readonly<Record<string, string>>;
}

export interface Node {
  readonly role: "frontend" | "backend";
  readonly index: number;
}

/** One endpoint of one kind of node. */
export interface Route {
  readonly method: string;
  readonly path: RegExp;
  readonly role: Node["role"];
  /** A reply that sends the request on to another node, before any step is taken here. */
  readonly forward?: (call: Call) => Promise<Reply | undefined> | Reply | undefined;
  /** The steps that faults can strike, the first of which names the request. */
  readonly steps?: (call: Call) => readonly Step[];
  readonly serve: (call: Call) => Promise<Reply> | Reply;
  /** A refusal, in this endpoint's form. */
  readonly refuse: (refusal: Refusal, call: Call) => Reply;
}

/** One HTTP request to a node. */
export class Call {
  readonly url: URL;
  readonly headers: Headers;
  readonly seen: SeenRequest;
  /** What the route's pattern captured, decoded. */
  parts: readonly string[] = [];
  /** A fault ends the upload halfway. */
  isCut = false;

  constructor(
    readonly warehouse: Warehouse,
    readonly node: Node,
    readonly request: IncomingMessage,
    private readonly response: ServerResponse,
  ) {
    this.url = new URL(request.url ?? "/", `http://${HOST}`);
    // The servers pass header bytes through, and Node reads them as latin1.
    const given = Object.entries(request.headers).filter(([name, value]) => name !== "authorization" && value);
    const headers = Object.fromEntries(
      given.map(([name, value]) => [name, Buffer.from(`${value}`, "latin1").toString()]),
    );
    this.headers = headers;
    this.seen = {
      step: undefined,
      node: node.role,
      method: request.method ?? "",
      path: this.url.pathname,
      headers,
      bytes: 0,
    };
  }

  get label(): string {
    return this.headers.label ?? this.url.searchParams.get("label") ?? "";
  }

  get expectsContinue(): boolean {
    return this.headers.expect?.toLowerCase() === "100-continue";
  }

  /** `user:password`, or undefined without Basic authorization. */
  get credentials(): string | undefined {
    const [, encoded] = /^Basic (.+)$/.exec(this.request.headers.authorization ?? "") ?? [];
    return encoded === undefined ? undefined : Buffer.from(encoded, "base64").toString();
  }

  user(): User {
    if (this.credentials === undefined) throw new AccessDenied("no valid Basic authorization");
    const [, name = "", password = ""] = /^([^:]*):(.*)$/s.exec(this.credentials) ?? [];
    const user = this.warehouse.user(name);
    if (user?.passwordHash !== hashPassword(password)) throw new AccessDenied(`Access denied for ${name}@${HOST}`);
    return user;
  }

  /** The bytes that arrived, and whether they are all. */
  async body(): Promise<{ bytes: Buffer; isWhole: boolean }> {
    if (this.expectsContinue) this.response.writeContinue();
    const limit = this.isCut ? Math.floor(Number(this.headers["content-length"] ?? 2) / 2) : MAX_BODY_BYTES;
    const chunks: Buffer[] = [];
    try {
      for await (const chunk of this.request) {
        chunks.push(chunk);
        this.seen.bytes += chunk.length;
        if (this.seen.bytes > limit) break;
      }
    } catch {
      // The client went away. What it sent until then is the body.
    }
    if (this.isCut) this.response.destroy();
    else if (this.seen.bytes > limit) throw new Refusal(`body size exceed limit: ${limit}`, "INTERNAL_ERROR");
    return { bytes: Buffer.concat(chunks).subarray(0, limit), isWhole: this.request.complete && !this.isCut };
  }

  /** A 307 to the same path on another node. */
  redirect(to: Node, userInfo = ""): Reply {
    const location = `${this.origin(to, userInfo)}${this.request.url}`;
    return { status: 307, body: "", headers: { location, connection: "close" } };
  }

  origin({ role, index }: Node, userInfo = ""): string {
    const { ports, advertised, secure } = this.warehouse;
    const own = `${HOST}:${(role === "frontend" ? ports.frontends : ports.backends)[index]}`;
    return `${secure ? "https" : "http"}://${userInfo}${(role === "backend" && advertised) || own}`;
  }
}

/** Only the leader knows transactions. */
export function toLeader(call: Call): Reply | undefined {
  return call.node.index === 0 ? undefined : call.redirect({ role: "frontend", index: 0 });
}
