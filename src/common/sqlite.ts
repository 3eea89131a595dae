import { createRequire } from "node:module";
import type Driver from "better-sqlite3";
import { errorCode } from "./errors.js";

const require = createRequire(import.meta.url);

/** Version 12 of the driver can abort the process from Node 24.19 on, and version 13 needs a Node-API that 20 lacks. */
function loadDriver(): typeof Driver {
  try {
    if (Number(process.versions.napi) >= 10) return require("better-sqlite3-13");
  } catch (error) {
    if (errorCode(error) !== "MODULE_NOT_FOUND") throw error;
  }
  return require("better-sqlite3");
}

/** @internal Keeps the driver's types, which users do not install, out of ours. */
export const Sqlite = loadDriver();
