import type { CheckpointFolder } from "../../checkpoint/folder.js";
import type { Logger } from "../../common/log.js";
import type { Connection } from "../../sql/database.js";
import { readManifest } from "../../state/manifest.js";
import type { QueryState, StateRequest } from "../../state/query-state.js";
import { misfit } from "../../state/store/layout.js";
import type { Program } from "../program/compile.js";

/** The state with which a query goes on, if it has any. Refuses a checkpoint whose state does not fit. */
export async function openState(
  program: Program,
  folder: CheckpointFolder,
  connection: Connection,
  log: Logger,
): Promise<QueryState | undefined> {
  const request = requestOf(program, folder, connection, log);
  return request && (await import("../../state/query-state.js")).QueryState.open(request, folder.stateDirectory);
}

/** Refuses the same, but gives state that is empty and leaves no trace. */
export async function previewState(
  program: Program,
  folder: CheckpointFolder | undefined,
  connection: Connection,
  log: Logger,
): Promise<QueryState | undefined> {
  const request = requestOf(program, folder, connection, log);
  return request && (await import("../../state/query-state.js")).QueryState.preview(request);
}

function requestOf(
  program: Program,
  folder: CheckpointFolder | undefined,
  connection: Connection,
  log: Logger,
): StateRequest | undefined {
  const operators = program.operators.map(({ operator }) => operator);
  const needed = operators.flatMap(({ areas }) => areas.map(({ role }) => role)).join(" and ");
  const stored = folder?.checkpoint.facts.get("state");
  const kept = readManifest(stored)?.areas.map(({ layout }) => layout.role);
  if (needed === "" && kept !== undefined) {
    throw misfit(`It keeps state for ${kept.join(" and ")}, which this query would drop.`);
  }
  if (needed === "") return undefined;
  if (kept === undefined && (folder?.checkpoint.batches.nextId() ?? 0) > 0) {
    throw misfit(`Its batches so far ran without state, so ${needed} would miss their rows.`);
  }
  for (const { growth } of operators) if (growth !== undefined) log.warn(growth, { code: "STATE_GROWS" });
  return { operators, query: program.fingerprint, stored, connection };
}
