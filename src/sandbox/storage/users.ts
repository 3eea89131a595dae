import { createHash } from "node:crypto";
import { AccessDenied } from "../refusal.js";

export const PRIVILEGES = ["SELECT", "INSERT", "UPDATE", "DELETE", "CREATE", "ALTER", "DROP", "ADMIN"] as const;
export type Privilege = (typeof PRIVILEGES)[number];

/** `*` stands for any database or table. */
export interface Grant {
  readonly privilege: Privilege;
  readonly database: string;
  readonly table: string;
}

export interface User {
  readonly name: string;
  /** As MySQL keeps it: SHA-1 twice, in hex. */
  passwordHash: string;
  grants: Grant[];
}

export const sha1 = (bytes: Buffer | string): Buffer => createHash("sha1").update(bytes).digest();
export const hashPassword = (password: string): string => sha1(sha1(password)).toString("hex");

export function rootUser(): User {
  return { name: "root", passwordHash: hashPassword(""), grants: [{ privilege: "ADMIN", database: "*", table: "*" }] };
}

/** With no privilege named, tells whether the user holds any, and so may see the table. */
export function may(user: User, privilege: Privilege | undefined, database: string, table: string): boolean {
  return user.grants.some(
    (grant) =>
      [privilege ?? grant.privilege, "ADMIN"].includes(grant.privilege) &&
      [database, "*"].includes(grant.database) &&
      [table, "*"].includes(grant.table),
  );
}

export function demand(user: User, privilege: Privilege, database = "*", table = "*"): void {
  if (may(user, privilege, database, table)) return;
  throw new AccessDenied(
    `Access denied; you need (at least one of) the ${privilege} privilege(s) on ${database}.${table} for this operation`,
  );
}
