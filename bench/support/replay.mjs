// A Doris that answers every scan with the same Arrow bytes, made beforehand. The sandbox encodes as it goes, and would
// be the slowest part of a read.
import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { createServer } from "node:net";
import { DuckDBInstance } from "@duckdb/node-api";
import * as arrow from "@uwdata/flechette";
import { standardRows } from "./data.mjs";
import { grpcMessage, int32, protoField, thriftField, thriftString } from "./wire.mjs";

export const TABLETS = 10;
const BATCH_ROWS = 4064;
const COLUMNS = {
  id: ["BIGINT", arrow.int64()],
  ts: ["DATETIMEV2", arrow.timestamp(arrow.TimeUnit.SECOND, "+08:00"), "epoch(ts)::BIGINT - 28800", arrow.int64()],
  quantity: ["INT", arrow.int32()],
  country: ["VARCHAR", arrow.utf8()],
  account: ["VARCHAR", arrow.utf8()],
  path: ["VARCHAR", arrow.utf8()],
  amount: ["DECIMAL64", arrow.decimal(12, 2, 128), "(amount * 100)::BIGINT"],
  paid: ["BOOLEAN", arrow.bool()],
};

async function encodeTablet(rows) {
  const instance = await DuckDBInstance.create(":memory:");
  const connection = await instance.connect();
  const fields = Object.entries(COLUMNS).map(([name, [, type]]) => arrow.field(name, type));
  const list = Object.entries(COLUMNS).map(([name, [, , sql = name]]) => sql);
  const streams = [];
  for (let first = 0; first < rows; first += BATCH_ROWS) {
    const select = `SELECT ${list} FROM (${standardRows(first, Math.min(rows, first + BATCH_ROWS))})`;
    const values = (await connection.runAndReadAll(select)).getColumns();
    const columns = Object.values(COLUMNS).map(([, type, , builtAs = type], at) =>
      arrow.columnFromArray(values[at], builtAs),
    );
    streams.push(Buffer.from(arrow.tableToIPC(new arrow.Table({ fields }, columns), { format: "stream" })));
  }
  connection.closeSync();
  instance.closeSync();
  return streams;
}

function thriftServer(streams) {
  const result = (...fields) =>
    Buffer.concat([
      thriftField(12, 0),
      thriftField(12, 1),
      thriftField(8, 1),
      int32(0),
      Buffer.of(0),
      ...fields,
      Buffer.of(0, 0),
    ]);
  const batches = streams.map((stream) => result(thriftField(11, 3), thriftString(stream)));
  const [opened, ended] = [result(thriftField(11, 2), thriftString("scan")), result(thriftField(2, 2), Buffer.of(1))];
  return createServer({ noDelay: true }, (socket) => {
    let next = 0;
    // A call is small, and on loopback arrives in one piece.
    socket
      .on("error", () => {})
      .on("data", (call) => {
        const head = call.subarray(0, 12 + call.readInt32BE(4)).fill(2, 3, 4);
        socket.cork();
        socket.write(head);
        socket.write(head.includes("get_next") ? (batches[next++] ?? ended) : opened);
        socket.uncork();
      });
  });
}

function flightServer(streams) {
  const headerEnd = (stream, start) => start + 8 + stream.readInt32LE(start + 4);
  const data = (stream, start, end) =>
    grpcMessage(
      protoField(2, stream.subarray(start + 8, headerEnd(stream, start))),
      protoField(1000, stream.subarray(headerEnd(stream, start), end)),
    );
  const schemaEnd = headerEnd(streams[0], 0);
  const replies = {
    GetFlightInfo: [grpcMessage(protoField(3, protoField(1, protoField(1, Buffer.from("ticket")))))],
    DoGet: [data(streams[0], 0, schemaEnd), ...streams.map((stream) => data(stream, schemaEnd, stream.length - 8))],
  };
  return createHttp2Server({ maxSessionMemory: 1000 }).on("stream", (stream, headers) => {
    stream
      .on("error", () => {})
      .on("wantTrailers", () => stream.sendTrailers({ "grpc-status": 0 }))
      .resume();
    stream.respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
    for (const message of replies[headers[":path"].split("/").at(-1)] ?? []) stream.write(message);
    stream.end();
  });
}

/** Each tablet holds the first `tabletRows` standard rows. */
export async function startReplay(tabletRows) {
  const streams = await encodeTablet(tabletRows);
  const properties = Object.entries(COLUMNS).map(([name, [type]]) => ({ name, type, precision: "12", scale: "2" }));
  const frontend = createHttpServer((request, response) => {
    const tablets = Array.from({ length: TABLETS }, (_, id) => [id, { routings: [`127.0.0.1:${ports.thrift}`] }]);
    request.resume();
    response.end(
      JSON.stringify({ code: 0, data: { status: 200, properties, partitions: Object.fromEntries(tablets) } }),
    );
  });
  const servers = { http: frontend, thrift: thriftServer(streams), arrow: flightServer(streams) };
  const ports = {};
  for (const [name, server] of Object.entries(servers)) {
    await once(server.listen(0, "127.0.0.1"), "listening");
    ports[name] = server.address().port;
  }
  return {
    ports,
    close() {
      for (const server of Object.values(servers)) server.close();
    },
  };
}
