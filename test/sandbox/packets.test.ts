import { PassThrough } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { Packets } from "../../src/sandbox/mysql/packets.js";

test("a packet that arrives in pieces is waited for, while the event loop goes on", async () => {
  const socket = new PassThrough();
  const packet = new Packets(socket).read();
  for (const piece of ["\x05\0", "\0\0he", "l", "lo"]) {
    socket.write(piece);
    await nextTurn();
  }
  expect(String(await packet)).toBe("hello");
});

test("an HTTP request at the query port is no packet", async () => {
  const socket = new PassThrough();
  const packet = new Packets(socket).read();
  socket.write("GET / HTTP/1.1\r\n\r\n");
  await nextTurn();
  socket.end();
  expect(await packet).toBeUndefined();
});
