import { ConfigError } from "../../common/errors.js";
import { suggest } from "../../common/nearest.js";
import type { RawOptions } from "../../common/options.js";
import { type Entry, mistakeAt } from "./document.js";

/** A mapping in a pipeline file. Every mistake that it finds names the file and the line. */
export class Section {
  private readonly entries: ReadonlyMap<string, Entry>;

  /** `name` is its dotted path, empty for the whole file. Without `keys` it takes any. */
  constructor(
    readonly file: string,
    private readonly name: string,
    private readonly entry: Entry,
    keys?: readonly string[],
  ) {
    const { value, line } = entry;
    if (value !== "" && !(value instanceof Map)) {
      const remedy = keys === undefined ? "Write each as `name: value`." : `Its keys are ${keys.join(", ")}.`;
      throw mistakeAt(file, line, `${name || "The file"} must be a mapping of keys to values.`, remedy);
    }
    this.entries = value instanceof Map ? value : new Map();
    const unknown = keys && [...this.entries.keys()].find((key) => !keys.includes(key));
    if (keys === undefined || unknown === undefined) return;
    const misplaced = keys.includes("options") ? ` Spark's options go under ${name}.options.` : "";
    throw this.mistake(
      unknown,
      `"${unknown}" is not a key of ${name || "a pipeline"}.`,
      suggest(unknown, keys) + misplaced,
    );
  }

  get keys(): string[] {
    return [...this.entries.keys()];
  }

  has(key: string): boolean {
    return this.entries.has(key);
  }

  text(key: string): string | undefined {
    const value = this.entries.get(key)?.value;
    if (value === undefined || typeof value === "string") return value || undefined;
    throw this.mistake(key, `${this.path(key)} must be text.`, "Put it in single quotes.");
  }

  requiredText(key: string, example: string): string {
    const value = this.text(key);
    if (value !== undefined) return value;
    throw this.mistake(key, `${this.path(key)} is missing.`, `Add it, as in \`${key}: ${example}\`.`);
  }

  /** A sequence, or one text with commas. */
  list(key: string): string[] | undefined {
    const value = this.entries.get(key)?.value;
    if (!Array.isArray(value)) return this.text(key)?.split(/\s*,\s*/);
    if (value.every((item: Entry) => typeof item.value === "string")) return value.map((item) => item.value);
    throw this.mistake(key, `${this.path(key)} must be a list of names.`, `Write it as \`${key}: [a, b]\`.`);
  }

  /** Empty where the key is absent. */
  section(key: string, keys?: readonly string[]): Section {
    return new Section(this.file, this.path(key), this.entries.get(key) ?? { line: this.entry.line, value: "" }, keys);
  }

  /** A mapping or sequence among them becomes JSON text, which is how Spark takes such options. */
  options(): RawOptions {
    return Object.fromEntries(
      [...this.entries].map(([key, entry]) => [key, typeof entry.value === "string" ? entry.value : jsonOf(entry)]),
    );
  }

  /** Runs `read`, and gives a configuration error from it the line of its option, or else this section's. */
  locating<T>(read: () => T, key?: string): T {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      throw this.at(error, this.lineOf(key ?? error.option ?? "") ?? this.entry.line);
    }
  }

  /** The line of a key, in any letter case and with or without the prefix that a connector adds. */
  lineOf(option: string): number | undefined {
    const wanted = option.toLowerCase().replaceAll("_", ".");
    const named = [...this.entries].map(([key, { line }]) => ({ key: key.toLowerCase().replaceAll("_", "."), line }));
    return (named.find(({ key }) => key === wanted) ?? named.find(({ key }) => wanted === `doris.${key}`))?.line;
  }

  at({ code, problem, remedy }: ConfigError, line: number | undefined): ConfigError {
    return new ConfigError(code, {
      problem: `${this.file}${line === undefined ? "" : `:${line}`}: ${problem}`,
      remedy,
    });
  }

  mistake(key: string, problem: string, remedy: string): ConfigError {
    return mistakeAt(this.file, (this.entries.get(key) ?? this.entry).line, problem, remedy);
  }

  private path(key: string): string {
    return this.name === "" ? key : `${this.name}.${key}`;
  }
}

function jsonOf({ value, plain }: Entry): string {
  if (typeof value === "string") {
    return plain && /^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?)$/.test(value) ? value : JSON.stringify(value);
  }
  if (Array.isArray(value)) return `[${value.map(jsonOf).join(",")}]`;
  const members = [...(value as ReadonlyMap<string, Entry>)];
  return `{${members.map(([key, entry]) => `${JSON.stringify(key)}:${jsonOf(entry)}`).join(",")}}`;
}
