// Receives the replaying server's Arrow batches, four scans at a time, and decodes them: into views of their
// `buffers`, or into arrays of `values`. Prints the number of rows.
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { tableFromIPC } from "@uwdata/flechette";
import protobuf from "protobufjs/minimal.js";
import { grpcMessage, int32, thriftString } from "./wire.mjs";

const [mode, port, tablets, depth] = process.argv.slice(2);
const WINDOW_BYTES = 8 * 1024 ** 2;
let rows = 0;

function decode(messages) {
  const table = tableFromIPC(messages, { useBigInt: true });
  if (depth === "values") table.toColumns();
  rows += table.numRows;
}

/** A function that takes the next bytes of a stream into aligned memory, or gives undefined at its end. */
function readerOf(stream) {
  const chunks = stream[Symbol.asyncIterator]();
  let held = Buffer.alloc(0);
  return async (length) => {
    const bytes = Buffer.allocUnsafeSlow(length);
    for (let at = 0; at < length; ) {
      if (held.length === 0) held = (await chunks.next()).value;
      if (held === undefined) return undefined;
      const copied = held.copy(bytes, at);
      [held, at] = [held.subarray(copied), at + copied];
    }
    return bytes;
  };
}

async function scanByThrift() {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true });
  const take = readerOf(socket);
  const call = Buffer.concat([Buffer.of(0x80, 1, 0, 1), thriftString("get_next"), int32(0), Buffer.of(0)]);
  for (;;) {
    socket.write(call);
    // The message's head, the status, and the head of the next field, which is the rows or their end.
    if ((await take(37)).at(-1) !== 3) return socket.destroy();
    decode([await take((await take(4)).readInt32BE())]);
    await take(2);
  }
}

async function scanByFlight() {
  const session = connectHttp2(`http://127.0.0.1:${port}`, {
    settings: { initialWindowSize: WINDOW_BYTES, maxFrameSize: 1024 ** 2 },
    maxSessionMemory: 64,
  });
  session.on("connect", () => session.setLocalWindowSize(WINDOW_BYTES));
  const take = readerOf(session.request({ ":method": "POST", ":path": "/DoGet" }).end(grpcMessage()));
  let schema;
  for (let prefix = await take(5); prefix !== undefined; prefix = await take(5)) {
    const reader = protobuf.Reader.create(await take(prefix.readInt32BE(1)));
    const [header, body] = [0, 1].map(() => reader.skip().bytes());
    const message = Buffer.concat([int32(-1), int32(header.length).swap32(), header, body]);
    if (schema !== undefined) decode([schema, message]);
    schema ??= message;
  }
  session.destroy();
}

let left = Number(tablets);
await Promise.all(
  Array.from({ length: 4 }, async () => {
    while (left-- > 0) await (mode === "thrift" ? scanByThrift() : scanByFlight());
  }),
);
console.log(rows);
