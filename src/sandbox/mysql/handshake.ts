import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import { createSecureContext, type SecureContextOptions, TLSSocket } from "node:tls";
import { Refusal } from "../refusal.js";
import { MYSQL_VERSION, Session } from "../sql/session.js";
import { hashPassword, sha1 } from "../storage/users.js";
import type { Warehouse } from "../warehouse.js";
import { integer, type Packets } from "./packets.js";

const PLUGIN = "mysql_native_password";
const WITH_DATABASE = 0x8;
const SSL = 0x800;
const PLUGIN_AUTH = 0x80000;
/** Also long passwords and flags, protocol 4.1, transactions, its login, and several statements and results. */
const CAPABILITIES = 0x1 | 0x4 | WITH_DATABASE | 0x200 | 0x2000 | 0x8000 | 0x10000 | 0x20000 | PLUGIN_AUTH;
const LOGIN_HEADER_BYTES = 32;

/** Undefined when the client leaves first. Throws a `Refusal` for a wrong login. */
export async function logIn(
  packets: Packets,
  warehouse: Warehouse,
  tls?: SecureContextOptions,
): Promise<Session | undefined> {
  const challenge = Buffer.from(randomBytes(10).toString("hex"));
  packets.write(greeting(warehouse, challenge, CAPABILITIES | (tls ? SSL : 0)));
  let login = await packets.read();
  if (tls && login?.length === LOGIN_HEADER_BYTES && login.readUInt32LE(0) & SSL) {
    packets.socket = new TLSSocket(packets.socket as Socket, {
      isServer: true,
      secureContext: createSecureContext(tls),
    });
    packets.socket.on("error", () => packets.socket.destroy());
    login = await packets.read();
  }
  if (login === undefined || login.length <= LOGIN_HEADER_BYTES) return undefined;

  const { name, database, plugin, ...first } = parseLogin(login);
  let proof: Buffer | undefined = first.proof;
  if (plugin !== PLUGIN) {
    packets.write(Buffer.concat([integer(1, 0xfe), Buffer.from(`${PLUGIN}\0`), challenge, integer(1, 0)]));
    proof = await packets.read();
  }
  if (proof === undefined) return undefined;
  if (!proves(proof, challenge, warehouse.user(name)?.passwordHash)) {
    throw new Refusal(
      `Access denied for user '${name}' (using password: ${proof.length > 0 ? "YES" : "NO"})`,
      "LOGIN_FAILED",
    );
  }
  const session = new Session(warehouse, name);
  if (database !== "") session.use(database);
  return session;
}

function greeting({ settings }: Warehouse, challenge: Buffer, capabilities: number): Buffer {
  return Buffer.concat([
    ...[integer(1, 10), Buffer.from(`${MYSQL_VERSION[settings.flavor]}\0`), integer(4, 1), challenge.subarray(0, 8)],
    ...[
      integer(1, 0),
      integer(2, capabilities & 0xffff),
      integer(1, 33),
      integer(2, 2),
      integer(2, capabilities >>> 16),
    ],
    ...[integer(1, 21), Buffer.alloc(10), challenge.subarray(8), Buffer.from(`\0${PLUGIN}\0`)],
  ]);
}

function parseLogin(login: Buffer): { name: string; proof: Buffer; database: string; plugin: string } {
  const capabilities = login.readUInt32LE(0);
  let at = LOGIN_HEADER_BYTES;
  const text = (): string => {
    const end = login.includes(0, at) ? login.indexOf(0, at) : login.length;
    const value = login.toString("utf8", at, end);
    at = end + 1;
    return value;
  };
  const name = text();
  const proof = login.subarray(at + 1, at + 1 + (login[at] ?? 0));
  at += 1 + proof.length;
  const database = capabilities & WITH_DATABASE ? text() : "";
  return { name, proof, database, plugin: capabilities & PLUGIN_AUTH ? text() : PLUGIN };
}

function proves(proof: Buffer, challenge: Buffer, passwordHash: string | undefined): boolean {
  if (passwordHash === undefined || proof.length === 0) return passwordHash === hashPassword("");
  const mask = sha1(Buffer.concat([challenge, Buffer.from(passwordHash, "hex")]));
  return sha1(Buffer.from(proof.map((byte, at) => byte ^ (mask[at] ?? 0)))).toString("hex") === passwordHash;
}
