// The least of Thrift, protobuf and gRPC that the replaying server and the bare client need.
import protobuf from "protobufjs/minimal.js";

export const int32 = (value) => Buffer.from(Int32Array.of(value).buffer).swap32();
export const thriftField = (type, id) => Buffer.of(type, 0, id);
export const thriftString = (bytes) => Buffer.concat([int32(bytes.length), Buffer.from(bytes)]);

export const protoField = (id, bytes) =>
  protobuf.Writer.create()
    .uint32((id << 3) | 2)
    .bytes(bytes)
    .finish();

export function grpcMessage(...fields) {
  const body = Buffer.concat(fields);
  return Buffer.concat([Buffer.of(0), int32(body.length), body]);
}
