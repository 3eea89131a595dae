import { type BadRecord, describeFault, describeOrigin } from "../../common/bad-record.js";
import { MillraceError } from "../../common/errors.js";
import { quoteName, quotePath } from "../../sql/quote.js";
import { RECORD_COLUMN } from "../../sql/relation.js";
import { duckdbType, type Field, type Schema } from "../../sql/types.js";
import type { ByteText } from "../byte-text.js";
import type { BatchRequest, Layout } from "../format.js";
import type { Notes } from "../notes.js";
import type { ValueOptions } from "../options.js";
import type { Records } from "../records.js";
import { Extras } from "./extras.js";
import { ScratchFile } from "./file.js";
import type { Scanner, SpoolForm, Syntax } from "./syntax.js";
import { RecordIndex, type Tracer } from "./tracing.js";
import type { Window, WindowRules } from "./window.js";

/** All that a format has settled before it reads. */
export interface Decoding {
  readonly syntax: Syntax;
  /** The columns that records fill. */
  readonly fields: Schema;
  readonly extraFields: Schema;
  /** Receives the text of bad records in mode PERMISSIVE. */
  readonly corruptField?: Field;
  readonly mode: ValueOptions["mode"];
  readonly maxRecordBytes: number;
  readonly notes: Notes;
}

interface Spool {
  readonly form: SpoolForm;
  readonly files: ScratchFile[];
  /** The number of its first record. */
  readonly first: number;
}

/** Each is a scan for DuckDB. Files in yet other layouts join the last one, by way of JavaScript. */
const MAX_SPOOLS = 8;
/** A spool is cut into files of about this size, which DuckDB's threads share among them. */
const FILE_BYTES = 2 * 1024 ** 2;

/** The scratch files of one `Records`, and the SQL that reads them. */
export class Spools {
  readonly extras: Extras;
  readonly rules: WindowRules;
  /** Some row carries extra values of its own. */
  hasExtras = false;
  /** Records so far, good and bad. */
  count = 0;
  private readonly columns: Schema;
  private readonly spools: Spool[] = [];
  /** Input that differs from its spool, kept for records that fail later on. */
  private readonly input: ScratchFile;
  private readonly index = new RecordIndex();
  private readonly bad: BadRecord[] = [];

  constructor(
    private readonly decoding: Decoding,
    private readonly request: BatchRequest,
  ) {
    const { fields, extraFields, corruptField, mode, maxRecordBytes, notes } = decoding;
    const isRead = (field: Field): boolean => request.columns.has(field.name);
    // A mode decides by the whole record whether there is a row.
    this.columns = mode === undefined ? fields.filter(isRead) : fields;
    this.extras = new Extras([...extraFields, ...(corruptField ? [corruptField] : [])].filter(isRead), notes);
    this.input = new ScratchFile(request.scratchDirectory);
    this.rules = {
      maxRecordBytes,
      keepBad: mode === "PERMISSIVE" ? (raw, extra) => this.withText(raw, extra) : undefined,
    };
  }

  /** What it reads goes to the last spool, so its windows must be stored before another is asked for. */
  scanner(layout: Layout): Scanner {
    let spool = this.spools.at(-1);
    if (spool === undefined || (!spool.form.suits(layout) && this.spools.length < MAX_SPOOLS)) {
      const form = this.decoding.syntax.form(layout, this.columns);
      spool = { form, files: [], first: this.index.count };
      this.spools.push(spool);
    }
    return spool.form.scanner(layout);
  }

  /** Keeps what was found in the first `length` bytes of a window. */
  store(window: Window, length: number, tracer: Tracer): void {
    this.count += window.records;
    const trace = tracer(window.text);
    for (const [at, { start, end, fault, after }] of window.rejected.entries()) {
      this.setAside({ ...trace(start, end, after + at), ...fault });
    }
    const spool = this.spools.at(-1);
    if (spool === undefined || window.ranges.length === 0) return;
    const [input, output] = [window.bytes.subarray(0, length), window.output(length)];
    const spooled = this.openFile(spool).append(output ?? input);
    this.index.add(window, output === undefined ? spooled : this.input.append(input), tracer);
  }

  finish(bytes: number): Records {
    for (const file of this.files()) file.close();
    const { bad, index } = this;
    return {
      bytes,
      count: this.count,
      unknownFields: this.decoding.notes.unknownFields,
      select: async () => (bad.length === 0 ? this.sql(false) : undefined),
      sift: async () => ({ sql: this.sql(true), bad, locate: (records) => index.locate(records) }),
      dispose: () => this.remove(),
    };
  }

  async remove(): Promise<void> {
    await Promise.all(this.files().map((file) => file.remove()));
  }

  private openFile({ files }: Spool): ScratchFile {
    const last = files.at(-1);
    if (last !== undefined && last.size < FILE_BYTES) return last;
    last?.close();
    const file = new ScratchFile(this.request.scratchDirectory);
    files.push(file);
    return file;
  }

  private files(): ScratchFile[] {
    return [this.input, ...this.spools.flatMap((spool) => spool.files)];
  }

  private setAside(record: BadRecord): void {
    const { mode, notes } = this.decoding;
    if (mode === undefined) {
      this.bad.push(record);
      return;
    }
    const problem = `A record is bad (${describeOrigin(record.origin)}): ${describeFault(record)}.`;
    if (mode === "DROPMALFORMED") notes.say("warn", `${problem} Mode DROPMALFORMED drops it, and any others.`, mode);
    else
      throw new MillraceError("BAD_RECORD", {
        problem,
        remedy: 'Mend it, or leave out the option "mode" to set bad records aside as dead letters.',
      });
  }

  private withText(raw: Buffer, extra: ByteText | undefined): ByteText | undefined {
    const { corruptField } = this.decoding;
    if (corruptField === undefined || !this.extras.fields.includes(corruptField)) return extra;
    this.hasExtras = true;
    return this.extras.withLast(extra, raw.toString());
  }

  private sql(traced: boolean): string {
    const fields = [...this.columns, ...this.extras.fields];
    const select = (values: readonly string[], record: string): string => {
      const columns = fields.map((field, at) => `${values[at]} AS ${quoteName(field.name)}`);
      return `SELECT ${[...columns, ...(traced ? [`${record} AS ${RECORD_COLUMN}`] : [])].join(", ") || "NULL AS __nothing"}`;
    };
    const scans = this.spools
      .filter((spool) => spool.files.length > 0)
      .map(({ form, files, first }) => {
        const { from, values, part, extra } = form.read({
          files: `[${files.map((file) => quotePath(file.path)).join(", ")}]`,
          bufferBytes: Math.max(...files.map((file) => file.size)) + 1024,
          extraType: this.extras.type,
        });
        const extras = this.extras.values(part, this.hasExtras ? extra : undefined);
        return `${select([...values, ...extras], `row_number() OVER () + ${first - 1}`)} FROM ${from}`;
      });
    const nulls = fields.map((field) => `CAST(NULL AS ${duckdbType(field.type)})`);
    return scans.join("\nUNION ALL ") || `${select(nulls, "CAST(NULL AS BIGINT)")} WHERE false`;
  }
}
