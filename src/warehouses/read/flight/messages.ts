import protobuf from "protobufjs/minimal.js";

/** The few messages of Flight.proto and FlightSql.proto that a query takes. All their fields that matter are bytes. */

export interface Endpoint {
  /** The encoded Ticket, which is the request of DoGet. */
  readonly ticket: Uint8Array;
  /** URIs. With none, the rows are where the query was sent. */
  readonly locations: readonly string[];
}

const LENGTH_DELIMITED = 2;
const COMMAND_DESCRIPTOR = 2;
const EMPTY = new Uint8Array();

function encode(fields: Readonly<Record<number, string | Uint8Array | number>>): Uint8Array {
  const writer = protobuf.Writer.create();
  for (const [id, value] of Object.entries(fields)) {
    if (typeof value === "number") writer.uint32(Number(id) << 3).uint32(value);
    else writer.uint32((Number(id) << 3) | LENGTH_DELIMITED).bytes(Buffer.from(value));
  }
  return writer.finish();
}

/** Every value of one field. */
function field(message: Uint8Array, id: number): Uint8Array[] {
  const values: Uint8Array[] = [];
  for (const reader = protobuf.Reader.create(message); reader.pos < reader.len; ) {
    const tag = reader.uint32();
    if (tag === ((id << 3) | LENGTH_DELIMITED)) values.push(reader.bytes());
    else reader.skipType(tag & 7);
  }
  return values;
}

/** A FlightDescriptor around an Any around a CommandStatementQuery. */
export function statementDescriptor(sql: string): Uint8Array {
  const command = encode({
    1: "type.googleapis.com/arrow.flight.protocol.sql.CommandStatementQuery",
    2: encode({ 1: sql }),
  });
  return encode({ 1: COMMAND_DESCRIPTOR, 2: command });
}

export function actionOf(type: string): Uint8Array {
  return encode({ 1: type });
}

export function endpointsOf(flightInfo: Uint8Array): Endpoint[] {
  return field(flightInfo, 3).map((endpoint) => ({
    ticket: field(endpoint, 1)[0] ?? EMPTY,
    locations: field(endpoint, 2).map((location) => Buffer.from(field(location, 1)[0] ?? EMPTY).toString()),
  }));
}

/** A FlightData as a message of an Arrow IPC stream. Undefined if it carries only the application's metadata. */
export function ipcMessageOf(flightData: Uint8Array): Uint8Array | undefined {
  const [[header = EMPTY], [body = EMPTY]] = [field(flightData, 2), field(flightData, 1000)];
  if (header.length === 0) return undefined;
  const padded = (header.length + 7) & ~7;
  const message = Buffer.allocUnsafeSlow(8 + padded + body.length).fill(0, 0, 8 + padded);
  message.writeInt32LE(-1);
  message.writeInt32LE(padded, 4);
  message.set(header, 8);
  message.set(body, 8 + padded);
  return message;
}
