import { createServer, type Server } from "node:net";
import type { SecureContextOptions } from "node:tls";
import { describeError } from "../../common/errors.js";
import { Refusal } from "../refusal.js";
import type { Session } from "../sql/session.js";
import { execute, statementsOf } from "../sql/statements.js";
import { sourceOf, type Token } from "../sql/tokens.js";
import type { Warehouse } from "../warehouse.js";
import { logIn } from "./handshake.js";
import { Packets } from "./packets.js";
import { errorPacket, resultPackets } from "./replies.js";

const COMMANDS = { quit: 1, use: 2, query: 3, ping: 14, prepare: 22, reset: 31 };
const RECORDED_LENGTH = 500;

export function mysqlServer(warehouse: Warehouse, tls?: SecureContextOptions): Server {
  return createServer({ noDelay: true }, (socket) => {
    socket.on("error", () => socket.destroy());
    const packets = new Packets(socket);
    converse(packets, warehouse, tls)
      .catch((error: unknown) => packets.write(failure(error)))
      .finally(() => packets.socket.end());
  });
}

async function converse(packets: Packets, warehouse: Warehouse, tls?: SecureContextOptions): Promise<void> {
  const session = await logIn(packets, warehouse, tls);
  if (session === undefined) return;
  packets.writeAll(resultPackets(0));
  for (
    let packet = await packets.read();
    packet !== undefined && packet[0] !== COMMANDS.quit;
    packet = await packets.read()
  ) {
    await obey(packets, session, packet[0], packet.toString("utf8", 1)).catch((error) => packets.write(failure(error)));
  }
}

async function obey(packets: Packets, session: Session, command: number | undefined, text: string): Promise<void> {
  if (command === COMMANDS.query) {
    const statements = statementsOf(text);
    if (statements.length === 0) throw new Refusal("Query was empty");
    for (const [at, tokens] of statements.entries()) await answer(packets, session, tokens, at < statements.length - 1);
    return;
  }
  if (command === COMMANDS.use) session.use(text);
  else if (command !== COMMANDS.ping && command !== COMMANDS.reset) {
    throw new Refusal(`Unsupported command(${command === COMMANDS.prepare ? "COM_STMT_PREPARE" : command})`);
  }
  packets.writeAll(resultPackets(0));
}

async function answer(packets: Packets, session: Session, tokens: readonly Token[], hasMore: boolean): Promise<void> {
  const { warehouse } = session;
  const subject = sourceOf(tokens);
  const path = subject.slice(0, RECORDED_LENGTH).replace(/(IDENTIFIED BY).*/is, "$1");
  warehouse.record({ step: "sql", node: "frontend", method: "SQL", path, headers: {}, bytes: subject.length });
  const fault = warehouse.faults.claim({ steps: ["sql"], subject, frontend: undefined });
  const strike = async (moment: "before" | "after"): Promise<void> => {
    const action = await fault?.strike(moment);
    if (action === undefined) return;
    if (action !== "fail") packets.socket.destroy();
    throw new Refusal(fault?.message ?? "");
  };
  await strike("before");
  const result = await execute(session, tokens);
  await strike("after");
  packets.writeAll(resultPackets(result, hasMore));
}

function failure(error: unknown): Buffer {
  return errorPacket(error instanceof Refusal ? error : new Refusal(describeError(error)));
}
