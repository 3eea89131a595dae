import protobuf from "protobufjs";

/** The parts of Flight.proto and FlightSql.proto that the sandbox serves. */
const { root } = protobuf.parse(`syntax = "proto3";
  message Any { string url = 1; bytes value = 2; }
  message Descriptor { int32 type = 1; bytes command = 2; }
  message Statement { string query = 1; }
  message Prepared { bytes handle = 1; bytes schema = 2; }
  message Ticket { bytes ticket = 1; }
  message Location { string uri = 1; }
  message Endpoint { Ticket ticket = 1; repeated Location locations = 2; }
  message Info { bytes schema = 1; Descriptor descriptor = 2; repeated Endpoint endpoints = 3; int64 records = 4; int64 size = 5; }
  message Data { bytes header = 2; bytes body = 1000; }
  message Action { string type = 1; bytes body = 2; }
  message Result { bytes body = 1; }
  message Closed { int32 status = 1; }`);

interface Messages {
  Any: { url: string; value: Uint8Array };
  Descriptor: { type: number; command: Uint8Array };
  Statement: { query: string };
  Prepared: { handle: Uint8Array; schema?: Uint8Array };
  Ticket: { ticket: Uint8Array };
  Info: {
    schema: Uint8Array;
    descriptor: Messages["Descriptor"];
    endpoints: { ticket: Messages["Ticket"]; locations: { uri: string }[] }[];
    records: number;
    size: number;
  };
  Data: { header: Uint8Array; body: Uint8Array };
  Action: { type: string; body: Uint8Array };
  Result: { body: Uint8Array };
  Closed: { status: number };
}

export function encode<Name extends keyof Messages>(name: Name, message: Messages[Name]): Uint8Array {
  return root.lookupType(name).encode(message).finish();
}

export function decode<Name extends keyof Messages>(name: Name, bytes: Uint8Array): Messages[Name] {
  return root.lookupType(name).decode(bytes) as unknown as Messages[Name];
}

const PREFIX_BYTES = 8;

/** Cuts an IPC stream of at most one batch into what Flight sends apart. */
export function splitStream(stream: Uint8Array): {
  schema: Uint8Array;
  schemaData: Uint8Array;
  batchData: () => Uint8Array;
} {
  const bytes = Buffer.from(stream.buffer, stream.byteOffset, stream.length);
  const headerEnd = (start: number): number => start + PREFIX_BYTES + bytes.readInt32LE(start + 4);
  const data = (start: number, end: number): Uint8Array =>
    encode("Data", {
      header: bytes.subarray(start + PREFIX_BYTES, headerEnd(start)),
      body: bytes.subarray(headerEnd(start), end),
    });
  const schemaEnd = headerEnd(0);
  return {
    schema: bytes.subarray(0, schemaEnd),
    schemaData: data(0, schemaEnd),
    batchData: () => data(schemaEnd, bytes.length - PREFIX_BYTES),
  };
}
