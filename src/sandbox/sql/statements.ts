import { Refusal } from "../refusal.js";
import { storedTable } from "../storage/catalog.js";
import { demand } from "../storage/users.js";
import { alterUser, createUser, dropUser, grant, revoke } from "./accounts.js";
import { alterTable, removeTable } from "./alter-table.js";
import { deleteRows, insert, updateRows } from "./change-rows.js";
import { createTable, parseProperties } from "./create-table.js";
import { type Result, select } from "./results.js";
import type { Session } from "./session.js";
import { describe, show } from "./show.js";
import { Cursor, split, type Token, tokenize } from "./tokens.js";
import { translate } from "./translate.js";

type Statement<Outcome> = (session: Session, cursor: Cursor) => Promise<Outcome> | Outcome;

/** By their first words. Each changes the catalog whole or not at all. */
const DEFINITIONS: Readonly<Record<string, Statement<void>>> = {
  "CREATE DATABASE": createDatabase,
  "CREATE SCHEMA": createDatabase,
  "DROP DATABASE": dropDatabase,
  "CREATE TABLE": createTable,
  "ALTER TABLE": alterTable,
  "DROP TABLE": dropTable,
  "TRUNCATE TABLE": truncateTable,
  "CREATE USER": createUser,
  "ALTER USER": alterUser,
  "DROP USER": dropUser,
  GRANT: grant,
  REVOKE: revoke,
};

const OTHERS: Readonly<Record<string, Statement<Result>>> = {
  "INSERT INTO": insert,
  "DELETE FROM": deleteRows,
  UPDATE: updateRows,
  SHOW: show,
  DESCRIBE: describe,
  DESC: describe,
  USE: (session, cursor) => {
    session.use(cursor.name());
    return 0;
  },
  "ADMIN SET FRONTEND CONFIG": ({ warehouse, user }, cursor) => {
    demand(user, "ADMIN");
    for (const setting of Object.entries(parseProperties(cursor))) warehouse.settings.set(...setting);
    return 0;
  },
  // Clients send these as they connect.
  SET: skip,
  COMMIT: skip,
  ROLLBACK: skip,
};

/** The statements of a text, each as its tokens. */
export function statementsOf(sql: string): Token[][] {
  return split(tokenize(sql), ";").filter((tokens) => tokens.length > 0);
}

export function execute(session: Session, tokens: readonly Token[]): Promise<Result> {
  const { warehouse } = session;
  const cursor = new Cursor(tokens);
  const run = async <Outcome>(statement: Statement<Outcome>): Promise<Outcome> => {
    const outcome = await statement(session, cursor);
    cursor.end();
    return outcome;
  };
  return warehouse.exclusively(async () => {
    if (["SELECT", "WITH", "("].some((word) => cursor.sees(word))) {
      return select(warehouse.engine, translate(tokens, session.scope(new Set(tokens.map(({ value }) => value)))));
    }
    const definition = DEFINITIONS[cursor.accept(...Object.keys(DEFINITIONS)) ?? ""];
    if (definition === undefined)
      return run(OTHERS[cursor.accept(...Object.keys(OTHERS)) ?? ""] ?? cursor.fail("a statement that it knows"));
    await warehouse.changeCatalog(() => run(definition));
    return 0;
  });
}

function skip(_: Session, cursor: Cursor): number {
  cursor.until();
  return 0;
}

function createDatabase({ warehouse, user }: Session, cursor: Cursor): void {
  const optional = cursor.accept("IF NOT EXISTS");
  const name = cursor.name();
  if (cursor.accept("PROPERTIES")) parseProperties(cursor);
  demand(user, "CREATE", name);
  const { databases } = warehouse.catalog.state;
  if (!databases.includes(name)) databases.push(name);
  else if (!optional) throw new Refusal(`Can't create database '${name}'; database exists`, "DATABASE_EXISTS");
}

async function dropDatabase(session: Session, cursor: Cursor): Promise<void> {
  const { state } = session.warehouse.catalog;
  const optional = cursor.accept("IF EXISTS");
  const name = cursor.name();
  cursor.accept("FORCE");
  if (optional && !state.databases.includes(name)) return;
  demand(session.user, "DROP", session.requireDatabase(name));
  for (const table of state.tables.filter(({ database }) => database === name)) await removeTable(session, table);
  state.databases = state.databases.filter((other) => other !== name);
}

async function dropTable(session: Session, cursor: Cursor): Promise<void> {
  const optional = cursor.accept("IF EXISTS");
  const path = cursor.path();
  cursor.accept("FORCE");
  if (!optional || session.warehouse.catalog.find(...session.locate(path)))
    await removeTable(session, session.table(path, "DROP"));
}

async function truncateTable(session: Session, cursor: Cursor): Promise<void> {
  const table = session.table(cursor.path(), "DELETE");
  table.generation++;
  await session.warehouse.engine.run(`DELETE FROM ${storedTable(table)}`);
}
