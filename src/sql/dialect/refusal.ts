import { ConfigError } from "../../common/errors.js";

/** A query that cannot be translated. The analysis adds the line and column of what it was working on. */
export class Refusal extends ConfigError {
  constructor(problem: string, remedy: string) {
    super("BAD_SQL", { problem, remedy, option: "sql" });
  }
}

/** `problem` and `remedy` are whole sentences. */
export function refuse(problem: string, remedy: string): never {
  throw new Refusal(problem, remedy);
}
