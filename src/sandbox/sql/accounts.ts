import { Refusal } from "../refusal.js";
import { demand, type Grant, hashPassword, PRIVILEGES, type Privilege, type User } from "../storage/users.js";
import type { Session } from "./session.js";
import type { Cursor } from "./tokens.js";

/** Hosts are read and ignored: a user may log in from anywhere. */
function userName(cursor: Cursor): string {
  const name = cursor.next().value;
  if (cursor.accept("@")) cursor.next();
  return name;
}

function existingUser(session: Session, cursor: Cursor): User {
  demand(session.user, "ADMIN");
  const name = userName(cursor);
  const user = session.warehouse.user(name);
  if (user === undefined) throw new Refusal(`User '${name}' does not exist`);
  return user;
}

export function createUser(session: Session, cursor: Cursor): void {
  demand(session.user, "ADMIN");
  const optional = cursor.accept("IF NOT EXISTS");
  const name = userName(cursor);
  const passwordHash = hashPassword(cursor.accept("IDENTIFIED BY") ? cursor.string() : "");
  if (!session.warehouse.user(name)) session.warehouse.catalog.state.users.push({ name, passwordHash, grants: [] });
  else if (!optional) throw new Refusal(`User '${name}' already exists`);
}

export function alterUser(session: Session, cursor: Cursor): void {
  const user = existingUser(session, cursor);
  cursor.expect("IDENTIFIED BY");
  user.passwordHash = hashPassword(cursor.string());
}

export function dropUser(session: Session, cursor: Cursor): void {
  const user = existingUser(session, cursor);
  if (user.name === "root") throw new Refusal("The user root cannot be dropped");
  const { state } = session.warehouse.catalog;
  state.users = state.users.filter((other) => other !== user);
}

export function grant(session: Session, cursor: Cursor): void {
  const grants = parseGrants(cursor);
  cursor.expect("TO USER", "TO");
  existingUser(session, cursor).grants.push(...grants);
}

export function revoke(session: Session, cursor: Cursor): void {
  const revoked = parseGrants(cursor).map((each) => JSON.stringify(each));
  cursor.expect("FROM USER", "FROM");
  const user = existingUser(session, cursor);
  user.grants = user.grants.filter((each) => !revoked.includes(JSON.stringify(each)));
}

/** In StarRocks's form or in Doris's. */
function parseGrants(cursor: Cursor): Grant[] {
  const privileges: Privilege[] = [];
  do privileges.push(...parsePrivilege(cursor));
  while (cursor.accept(","));
  cursor.expect("ON");
  const path: string[] = [];
  if (cursor.accept("ALL TABLES IN ALL DATABASES")) path.push("*", "*");
  else if (cursor.accept("ALL TABLES IN DATABASE", "DATABASE")) path.push(cursor.name(), "*");
  else {
    cursor.accept("TABLE");
    do path.push(cursor.accept("*") ?? cursor.name());
    while (cursor.accept("."));
  }
  return privileges.map((privilege) => ({ privilege, database: path.at(-2) ?? "*", table: path.at(-1) ?? "*" }));
}

function parsePrivilege(cursor: Cursor): Privilege[] {
  if (cursor.accept("ALL PRIVILEGES", "ALL")) return PRIVILEGES.filter((privilege) => privilege !== "ADMIN");
  if (cursor.accept("LOAD_PRIV")) return ["INSERT", "UPDATE", "DELETE"];
  const found = PRIVILEGES.find((privilege) => cursor.accept(`${privilege} TABLE`, privilege, `${privilege}_PRIV`));
  return [found ?? cursor.fail("a privilege")];
}
