import { fromByteText } from "../../formats/byte-text.js";
import { Bare, JsonFault, JsonParser } from "../../formats/json/parser.js";
import { BodyFault } from "./body.js";

/** Finds values in JSON and keeps their bytes, as parsing and writing them again would round long numbers. */
export class JsonSlice {
  private constructor(
    private readonly source: Buffer,
    private readonly text: string,
    private readonly start: number,
    private readonly end: number,
  ) {}

  /** The top-level values: one, or one for each of the JSON lines. Throws a `BodyFault`. */
  static parse(body: Buffer): JsonSlice[] {
    const whole = new JsonSlice(body, body.toString("latin1"), 0, body.length);
    const parser = new JsonParser(whole.text, 0, {});
    const values: JsonSlice[] = [];
    try {
      while (parser.peek() !== "") values.push(whole.next(parser));
    } catch (error) {
      throw error instanceof JsonFault ? new BodyFault(400, `cannot be read: ${error.reason}`) : error;
    }
    return values;
  }

  /** The records at `path`. What has none there is given whole, for the format to judge. */
  static recordsOrAll(body: Buffer, path: readonly string[] = []): Buffer[] {
    try {
      return JsonSlice.parse(body).flatMap((value) => (value.find(path) ?? value).records().map(({ bytes }) => bytes));
    } catch (error) {
      if (error instanceof BodyFault) return [body];
      throw error;
    }
  }

  get bytes(): Buffer {
    return this.source.subarray(this.start, this.end);
  }

  get isArray(): boolean {
    return this.text[this.start] === "[";
  }

  /** A string or number as text. Undefined for null and anything else. */
  get scalar(): string | undefined {
    const value = new JsonParser(this.text, this.start, {}).value();
    if (value instanceof Bare) return /\d/.test(value.token) ? value.token : undefined;
    return typeof value === "string" ? fromByteText(value) : undefined;
  }

  /** An array's elements, nothing for null, and otherwise the value itself. */
  records(): JsonSlice[] {
    if (this.isArray) return this.children();
    return this.text.startsWith("null", this.start) ? [] : [this];
  }

  /** Empty unless this is an object. */
  members(): Map<string, JsonSlice> {
    const members = new Map<string, JsonSlice>();
    const parts = this.text[this.start] === "{" ? this.children() : [];
    for (let at = 0; at < parts.length; at += 2) members.set(parts[at]?.scalar ?? "", parts[at + 1] as JsonSlice);
    return members;
  }

  /** A key that holds dots, such as `@odata.nextLink`, is found too. */
  find(path: readonly string[]): JsonSlice | undefined {
    if (path.length === 0) return this;
    const members = this.members();
    return members.get(path.join(".")) ?? members.get(path[0] as string)?.find(path.slice(1));
  }

  /** Elements, or keys and values in turn. The text is known to be valid. */
  private children(): JsonSlice[] {
    const parser = new JsonParser(this.text, this.start + 1, {});
    const children: JsonSlice[] = [];
    for (let next = parser.peek(); parser.at < this.end - 1; next = parser.peek()) {
      if (next === "," || next === ":") parser.at++;
      else children.push(this.next(parser));
    }
    return children;
  }

  private next(parser: JsonParser): JsonSlice {
    const start = parser.at;
    parser.value();
    return new JsonSlice(this.source, this.text, start, parser.at);
  }
}
