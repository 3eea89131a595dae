// Fills a topic with millions of messages for a benchmark, many times faster than kafkajs's producer does.
import { once } from "node:events";
import { connect } from "node:net";
import { crc32c } from "@node-rs/crc32";

const HEADER_BYTES = 61;

/**
 * Appends the strings in `values`, in record batches that go to the partitions in turn.
 * The first of `brokers` must lead them all, and take plain text.
 */
export async function flood({ brokers, topic, partitions, values, batchSize = 500 }) {
  const [host, port] = brokers.split(",")[0].split(":");
  const socket = connect(Number(port), host).setNoDelay();
  try {
    for (let first = 0, turn = 0; first < values.length; first += batchSize, turn++) {
      socket.write(produceRequest(topic, turn % partitions, recordBatch(values.slice(first, first + batchSize))));
      const [answer] = await once(socket, "data");
      const errorCode = answer.readInt16BE(22 + topic.length);
      if (errorCode !== 0) throw new Error(`Kafka refused a batch with the error code ${errorCode}.`);
    }
  } finally {
    socket.destroy();
  }
}

function integer(bytes, value) {
  const buffer = Buffer.alloc(bytes);
  buffer.writeIntBE(value, 0, bytes);
  return buffer;
}

function produceRequest(topic, partition, batch) {
  // Produce, version 7, a correlation id and no client id; then no transaction, one acknowledgement and a timeout.
  const head = [integer(2, 0), integer(2, 7), integer(4, 0), integer(2, -1), integer(2, -1), integer(2, 1)];
  const target = [integer(4, 1), integer(2, topic.length), Buffer.from(topic), integer(4, 1), integer(4, partition)];
  const body = Buffer.concat([...head, integer(4, 60_000), ...target, integer(4, batch.length), batch]);
  return Buffer.concat([integer(4, body.length), body]);
}

function recordBatch(values) {
  const batch = Buffer.alloc(values.reduce((sum, value) => sum + 3 * value.length + 20, HEADER_BYTES));
  let position = HEADER_BYTES;
  const width = (number) => (number < 64 ? 1 : 1 + width(number >> 7));
  const varint = (number) => {
    let rest = (number << 1) ^ (number >> 31);
    for (; rest > 127; rest >>= 7) batch[position++] = (rest & 127) | 128;
    batch[position++] = rest;
  };
  for (const [index, value] of values.entries()) {
    const length = Buffer.byteLength(value);
    // Size, attributes, time, offset, no key, the value and no headers.
    for (const field of [4 + width(index) + width(length) + length, 0, 0, index, -1, length]) varint(field);
    position += batch.write(value, position);
    varint(0);
  }
  batch.writeInt32BE(position - 12, 8);
  batch.writeInt8(2, 16);
  batch.writeInt32BE(values.length - 1, 23);
  for (const place of [27, 35]) batch.writeBigInt64BE(BigInt(Date.now()), place);
  batch.fill(0xff, 43, 57); // No producer id, epoch or sequence.
  batch.writeInt32BE(values.length, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(21, position)), 17);
  return batch.subarray(0, position);
}
