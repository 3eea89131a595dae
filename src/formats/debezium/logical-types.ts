import { dateJson, type TimeUnit, timeJson, timestampJson } from "../transcoder.js";

const time = (unit: TimeUnit) => (count: bigint) => timeJson(count, unit);
/** Debezium counts these as if the database's wall clock were in UTC. Instants come as text, with their zone. */
const wallClock = (unit: TimeUnit) => (count: bigint) => timestampJson(count, unit, "");
const date = (days: bigint): string => dateJson(Number(days));

/** JSON for the whole numbers that stand for dates and times, by the name that Kafka Connect's schema gives them. */
export const CONNECT_TIMES: ReadonlyMap<string, (count: bigint) => string> = new Map([
  ["io.debezium.time.Date", date],
  ["io.debezium.time.Time", time(3)],
  ["io.debezium.time.MicroTime", time(6)],
  ["io.debezium.time.NanoTime", time(9)],
  ["io.debezium.time.Timestamp", wallClock(3)],
  ["io.debezium.time.MicroTimestamp", wallClock(6)],
  ["io.debezium.time.NanoTimestamp", wallClock(9)],
  ["org.apache.kafka.connect.data.Date", date],
  ["org.apache.kafka.connect.data.Time", time(3)],
  ["org.apache.kafka.connect.data.Timestamp", wallClock(3)],
]);

export const CONNECT_DECIMAL = "org.apache.kafka.connect.data.Decimal";
export const VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal";
