import type { Logger } from "../common/log.js";
import { notInGroupMode } from "../delivery/group-courier.js";
import type { Encoder, Sink } from "../warehouses/sink.js";
import type { Program } from "./program/compile.js";
import type { QuerySpec } from "./query-spec.js";

/** A replay reads the checkpoint's dead letters, so it is no member's work. */
export function isInGroup({ replay }: QuerySpec, { scans }: Program): boolean {
  return replay === undefined && scans.some((scan) => scan.definition.isShared);
}

/** Refuses what group mode cannot make exact, and says which options apply only in it, or only outside it. */
export function checkGroupMode(spec: QuerySpec, program: Program, sink: Sink, log: Logger): void {
  const { topic, table } = spec.deadLetters;
  if (!isInGroup(spec, program)) {
    if (topic !== undefined)
      log.info('The option "deadLetters.topic" has no effect: outside group mode, the checkpoint keeps them.');
    return;
  }
  const obstacle = [
    program.operators.length > 0 &&
      "watermarks, aggregation, deduplication or joins of streams: a member's state would be lost with its disk",
    program.scans.length > 1 && "several streams in one query: one commit must hold all the offsets of a batch",
    sink.bindInGroup === undefined && `writing to ${sink.description}: an heir could not roll it back`,
    table !== undefined && "deadLetters.table: a batch is one transaction, so dead letters go to a Kafka topic",
  ].find(Boolean);
  if (obstacle) throw notInGroupMode(obstacle);
}

export function bindSink(spec: QuerySpec, program: Program, sink: Sink, signal: AbortSignal): Promise<Encoder> {
  const { schema } = program.root;
  return (isInGroup(spec, program) ? sink.bindInGroup?.(schema, signal) : undefined) ?? sink.bind(schema, signal);
}
