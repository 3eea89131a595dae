import type { ScanPlan } from "../../engine/plan.js";

export function isInGroupMode({ format, options }: ScanPlan): boolean {
  const coordination = Object.entries(options).find(([name]) => name.toLowerCase() === "coordination")?.[1];
  return format.toLowerCase() === "kafka" && String(coordination).trim().toLowerCase() === "group";
}
