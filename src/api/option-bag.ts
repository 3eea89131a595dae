import { ConfigError } from "../common/errors.js";
import type { OptionValue, RawOptions } from "../common/options.js";

/** The `option` and `options` methods of readers and writers. As in Spark, a later value replaces an earlier one. */
export abstract class OptionBag {
  readonly #entries = new Map<string, [string, OptionValue]>();

  option(name: string, value: OptionValue): this {
    if (!["string", "number", "boolean"].includes(typeof value)) {
      throw new ConfigError("BAD_OPTION", {
        problem: `The option "${name}" is ${value === null || value === undefined ? value : `of type ${typeof value}`}.`,
        remedy: "Give text, a number or a boolean. Pass JSON as text.",
        option: name,
      });
    }
    this.#entries.set(name.toLowerCase(), [name, value]);
    return this;
  }

  options(options: Readonly<Record<string, OptionValue>>): this {
    for (const [name, value] of Object.entries(options)) this.option(name, value);
    return this;
  }

  /** @internal */
  protected given(name: string): string | undefined {
    const entry = this.#entries.get(name.toLowerCase());
    return entry && String(entry[1]);
  }

  /** @internal */
  protected allExcept(...names: string[]): RawOptions {
    const left = new Set(names.map((name) => name.toLowerCase()));
    return Object.fromEntries([...this.#entries].flatMap(([key, entry]) => (left.has(key) ? [] : [entry])));
  }
}
