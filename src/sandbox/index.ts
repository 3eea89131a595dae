export type { Fault, FaultOptions } from "./faults.js";
export { Sandbox, type SandboxOptions, type SeenTransaction } from "./sandbox.js";
export type { SeenRequest } from "./warehouse.js";
