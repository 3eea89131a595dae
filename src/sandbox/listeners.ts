import { once } from "node:events";
import type { AddressInfo, Server, Socket } from "node:net";
import { describeError, errorCode, MillraceError } from "../common/errors.js";
import { HOST } from "./warehouse.js";

/** Servers on loopback that go down together, and come back on the same ports. */
export class Listeners {
  private readonly ports = new Map<Server, number>();
  private readonly sockets = new Map<Socket, Server>();

  /** Resolves to the port, which is a free one if `port` is 0. */
  async add(server: Server, port = 0): Promise<number> {
    server.on("connection", (socket) => {
      this.sockets.set(
        socket.on("close", () => this.sockets.delete(socket)),
        server,
      );
    });
    this.ports.set(server, await listen(server, port));
    return this.ports.get(server) ?? port;
  }

  /** Closes the given ports, or all, and their connections. */
  async down(ports?: readonly (number | undefined)[]): Promise<void> {
    const isMeant = (port: number | undefined): boolean => ports?.includes(port) ?? true;
    const closed = [...this.ports]
      .filter(([server, port]) => server.listening && isMeant(port))
      .map(([server]) => new Promise((resolve) => server.close(resolve)));
    for (const [socket, server] of this.sockets) if (isMeant(this.ports.get(server))) socket.destroy();
    await Promise.all(closed);
  }

  async up(): Promise<void> {
    for (const [server, port] of this.ports) if (!server.listening) await listen(server, port);
  }
}

async function listen(server: Server, port: number): Promise<number> {
  try {
    await once(server.listen(port, HOST), "listening");
  } catch (cause) {
    const why = errorCode(cause) === "EADDRINUSE" ? "it is in use" : describeError(cause);
    throw new MillraceError("SANDBOX_PORT", {
      problem: `The sandbox cannot listen on ${HOST}:${port}: ${why}.`,
      remedy: "Stop what listens there, or choose another port. 0 takes a free one.",
      cause,
    });
  }
  return (server.address() as AddressInfo).port;
}
