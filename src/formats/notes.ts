import type { Logger } from "../common/log.js";
import { MAX_COLUMNS } from "../sql/ddl.js";
import type { DataType, Schema } from "../sql/types.js";

const MAX_NOTES = 1000;
const MAX_SHOWN_LENGTH = 80;

/** What a format has noticed about its input. Each thing is said once a run. */
export class Notes {
  private readonly said = new Set<string>();
  private readonly unknown = new Map<string, DataType>();

  constructor(
    private readonly log: Logger,
    /** The schema is the target table's, so the user never chose to leave a field out. */
    readonly expectsEveryField: boolean,
    /** Columns that the source fills. */
    private readonly extraFields: Schema = [],
  ) {}

  get unknownFields(): Schema {
    return Array.from(this.unknown, ([name, type]) => ({ name, type }));
  }

  /** `topic` tells repeats apart, where the message names a file. */
  say(level: "info" | "warn", message: string, topic = message): void {
    if (this.said.has(topic) || this.said.size > MAX_NOTES) return;
    this.log[level](message);
    if (this.said.add(topic).size > MAX_NOTES) this.log.warn("Further notes on the input's form are not shown.");
  }

  /** Without `type`, the field is inside a column, or has no name that a column could take. */
  unknownField(name: string, type?: () => DataType): void {
    if (!this.expectsEveryField || this.unknown.has(name)) return;
    if (this.extraFields.some((field) => field.name.toLowerCase() === name.toLowerCase())) return;
    if (type !== undefined && this.unknown.size < MAX_COLUMNS) this.unknown.set(name, type());
    const remedy = "Add the column, or give a schema that leaves the field out.";
    this.say("warn", `The input has the field ${shown(name)}, for which the table has no column. ${remedy}`);
  }
}

/** Input text as a message may repeat it. */
export function shown(text: string): string {
  return JSON.stringify(text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text);
}
