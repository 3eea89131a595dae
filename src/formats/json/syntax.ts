import { quoteName, quoteText } from "../../sql/quote.js";
import type { Schema } from "../../sql/types.js";
import { type ByteText, lineEnd, matchEnd } from "../byte-text.js";
import type { JsonOptions } from "../options.js";
import { PlainPattern } from "../spool/plain-pattern.js";
import {
  LAYOUT_VERSION,
  type Scanner,
  type SpoolFacts,
  type SpoolForm,
  type SpoolSql,
  type Step,
  type Syntax,
} from "../spool/syntax.js";
import { Reading, type ReadingSettings } from "../values/reading.js";
import { afterRecord, frame } from "./framing.js";
import { JsonFault, JsonObject, parseWhole } from "./parser.js";
import { ANY_ON_ONE_LINE, ANY_SPACING, type Spacing, widerSpacing } from "./patterns.js";
import { StructShape } from "./shapes.js";

const LAYOUT = { version: LAYOUT_VERSION };

/** Keys that a spool adds. No plain record has them. */
const PART_KEY = "\x01part";
const EXTRA_KEY = "\x01extra";
const [PART_MEMBER, EXTRA_MEMBER] = [PART_KEY, EXTRA_KEY].map((key) => `${JSON.stringify(key)}:`);

export function jsonSyntax(schema: Schema, options: JsonOptions, settings: ReadingSettings): Syntax {
  return {
    layout: () => ({ layout: LAYOUT, length: 0 }),
    messageLayout: LAYOUT,
    form: (_, columns) => new JsonForm(schema, columns, options, new Reading(settings)),
  };
}

class JsonForm implements SpoolForm, Scanner {
  private readonly shape: StructShape;
  private readonly lines: PlainPattern;
  private spacing: Spacing | undefined;
  /** For records in an array or over several lines, which need only to be put on a line of their own. */
  private objects: PlainPattern | undefined;

  constructor(
    schema: Schema,
    columns: Schema,
    private readonly options: JsonOptions,
    private readonly reading: Reading,
  ) {
    const unread = schema.filter((field) => !columns.includes(field));
    this.shape = new StructShape(columns, reading, { unread, requireAllKeys: options.requireAllKeys });
    this.lines = new PlainPattern(() => this.spacing && this.pattern(this.spacing, `${this.spacing.gap}\\r?\\n`));
  }

  get plain(): RegExp | undefined {
    return this.lines.expression;
  }

  suits(): boolean {
    return true;
  }

  scanner(): Scanner {
    return this;
  }

  step(text: ByteText, at: number, final: boolean, within: string | undefined): Step | undefined {
    const quick = this.plainObject(text, at, within);
    if (quick !== undefined) return quick;
    const found = frame(text, at, final, within, this.options);
    if (!(found?.value instanceof JsonObject)) return found;
    const { value, end } = found;
    const row = this.shape.spool(value);
    const fault = this.reading.takeFault();
    let { next } = found;
    if (within === undefined && lineEnd(text, at) === next && /^[^,]\r?\n/.test(text.slice(next - 1, next + 2))) {
      next = text.indexOf("\n", next) + 1;
      if (fault === undefined) this.missedLine(text.slice(at, found.next));
    } else if (fault === undefined) {
      this.objects ??= new PlainPattern(() =>
        this.pattern(this.options.multiLine === false ? ANY_ON_ONE_LINE : ANY_SPACING),
      );
      this.objects.missed();
    }
    return { end, next, within, row, fault };
  }

  line(row: ByteText, part: number, extra: ByteText | undefined): ByteText {
    return jsonLine(row, part, extra);
  }

  looksCut(tail: ByteText, within: string | undefined): boolean {
    const value = parseWhole(tail, this.options);
    return within !== undefined || (value instanceof JsonFault && value.endedEarly && /^\s*[{[]/.test(tail));
  }

  endsWithLine(text: ByteText, at: number, within: string | undefined): boolean {
    return within === undefined && lineEnd(text, at) === text.length;
  }

  read(spool: SpoolFacts): SpoolSql {
    return { ...readJsonLines(spool, this.shape.carriers()), values: this.shape.values(quoteName) };
  }

  private missedLine(line: ByteText): void {
    this.spacing = widerSpacing(this.spacing, line);
    this.lines.missed();
  }

  private pattern(space: Spacing, after = ""): string | undefined {
    this.reading.patternGroups = 0;
    const objects = this.shape.objectPatterns(space);
    return objects.length === 0 ? undefined : `(?:${objects.join("|")})${after}`;
  }

  private plainObject(text: ByteText, at: number, within: string | undefined): Step | undefined {
    const expression = this.objects?.expression;
    const end = expression === undefined ? -1 : matchEnd(expression, text, at);
    const next = end < 0 ? -1 : afterRecord(text, end, within);
    if (next < 0 || next === text.length) return undefined;
    return { end, next, within, row: text.slice(at, end).replace(/[\r\n][ \t\r\n]*/g, "") };
  }
}

export function jsonLine(row: ByteText, part: number, extra: ByteText | undefined): ByteText {
  if (part === 0 && extra === undefined) return `${row || "{}"}\n`;
  const added = `{${PART_MEMBER}${part}${extra === undefined ? "" : `,${EXTRA_MEMBER}${extra}`}`;
  return row === "" || /^\{[ \t]*\}/.test(row) ? `${added}}\n` : `${added},${row.slice(1)}\n`;
}

export function readJsonLines(
  { files, bufferBytes, extraType }: SpoolFacts,
  carriers: readonly (readonly [key: string, type: string])[],
): Omit<SpoolSql, "values"> {
  const all = [...carriers, [PART_KEY, "INTEGER"], [EXTRA_KEY, extraType]] as const;
  const columns = all.map(([key, type]) => `${quoteText(key)}: ${quoteText(type)}`).join(", ");
  return {
    from: `read_json(${files}, format = 'newline_delimited', records = true, columns = {${columns}},
      maximum_object_size = ${bufferBytes}, hive_partitioning = false)`,
    part: quoteName(PART_KEY),
    extra: quoteName(EXTRA_KEY),
  };
}
