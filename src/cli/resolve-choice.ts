import { ConfigError } from "../common/errors.js";

export type Decision = "committed" | "resend" | "deadLetter";

/** The one that a decision is about. */
export function chooseByLabel<T extends { readonly label?: string }>(all: readonly T[], label: string | undefined): T {
  const [part, ...others] = all.filter((each) => label === undefined || each.label === label);
  const choices = `Add --label with one of: ${all.map((each) => each.label).join(", ")}`;
  if (all.length === 0) throw refusal("Nothing needs to be resolved.", "Run the pipeline: it says when a part does.");
  if (part === undefined) throw refusal(`No part that needs a decision has the label ${label}.`, choices);
  if (others.length > 0) throw refusal(`${all.length} parts need a decision.`, choices);
  return part;
}

export function refusal(problem: string, remedy: string): ConfigError {
  return new ConfigError("CANNOT_RESOLVE", { problem, remedy });
}
