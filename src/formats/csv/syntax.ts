import type { Schema } from "../../sql/types.js";
import type { ByteText } from "../byte-text.js";
import type { Layout } from "../format.js";
import { STRING } from "../infer.js";
import { type Notes, shown } from "../notes.js";
import type { CsvOptions } from "../options.js";
import { LAYOUT_VERSION, type Syntax } from "../spool/syntax.js";
import { Reading, type ReadingSettings } from "../values/reading.js";
import { type Binding, bind, ColumnNames } from "./binding.js";
import { csvColumn, takesFractions } from "./columns.js";
import { type CsvFile, CsvForm, csvFile } from "./form.js";
import { distinct } from "./infer.js";
import { type CsvHead, type CsvLayout, dialectOf, findHead, readRows } from "./layout.js";
import { type Cell, isBlank, type Split } from "./splitter.js";

const MAX_REMEMBERED_LAYOUTS = 100;

export function csvSyntax(schema: Schema, options: CsvOptions, settings: ReadingSettings): Syntax {
  const { notes } = settings;
  const names = new ColumnNames(schema);
  const bindingOf = ({ header }: CsvLayout): Binding =>
    bind(options.enforceSchema || header === undefined ? undefined : named(header), names, !notes.expectsEveryField);
  // An inferred schema calls a header's empty and repeated names what `distinct` does.
  const named = (header: readonly string[]): readonly string[] =>
    distinct(header).map((name, at) => (schema.some((field) => field.name === name) ? name : (header[at] ?? "")));

  const files = new Map<string, CsvFile>();
  const fileOf = (layout: Layout): CsvFile => {
    const key = JSON.stringify(layout);
    let file = files.get(key);
    if (file === undefined) {
      if (files.size >= MAX_REMEMBERED_LAYOUTS) files.clear();
      file = csvFile(layout as CsvLayout, bindingOf(layout as CsvLayout), options);
      files.set(key, file);
      noteBinding(file, schema, options, notes);
    }
    return file;
  };

  const loads = ({ cells, fault }: Split, layout: CsvLayout): boolean => {
    const { columns, least } = bindingOf(layout);
    const reading = new Reading(settings);
    for (const [at, cell] of cells.entries()) {
      const field = schema[columns[at] ?? -1];
      if (field && cell && !isBlank(cell) && cell !== options.nullValue) csvColumn(field, reading).spool(cell);
    }
    return fault === undefined && cells.length >= least && reading.faults === 0;
  };

  const hasCommas = (text: ByteText, final: boolean, { layout, length }: CsvHead): boolean => {
    if (layout.sep === "," || options.locale !== undefined || options.mode !== undefined) return false;
    const { columns } = bindingOf(layout);
    const isCommaNumber = (cell: Cell, at: number): boolean =>
      takesFractions(schema[columns[at] ?? -1]) && /^ *-?\d[\d.]*,\d+ *$/.test(cell ?? "");
    const rows = /\d,\d/.test(text) ? readRows(text, length, final, dialectOf(layout, options), 1000) : [];
    return rows.some((row) => row.cells.some(isCommaNumber));
  };

  return {
    layout(text, final, name) {
      const head = findHead(text, final, { options, names, loads });
      if (head === undefined) return undefined;
      noteGuesses(head, name, options, notes);
      return hasCommas(text, final, head) ? { ...head, layout: { ...head.layout, commas: true } } : head;
    },
    hasOwnLineEnd: options.lineSep !== undefined && options.lineSep !== "\n",
    messageLayout: options.header ? undefined : { version: LAYOUT_VERSION, sep: ",", eol: "\n" },
    form: (layout, columns) => new CsvForm(fileOf(layout), fileOf, schema, columns, options, new Reading(settings)),
  };
}

function noteGuesses({ layout, title }: CsvHead, name: string, options: CsvOptions, notes: Notes): void {
  const guess = (what: string, option: string): void =>
    notes.say("info", `${name} ${what}, and is read so. The option "${option}" decides otherwise.`, what);
  if (layout.sep !== (options.sep ?? options.delimiter ?? ",")) guess(`is separated by ${shown(layout.sep)}`, "sep");
  if (layout.header && options.header === undefined) guess("has a header row with the columns' names", "header");
  if (layout.backslashes) guess("escapes quotes with a backslash", "escape");
  if (layout.padded && options.ignoreLeadingWhiteSpace === undefined) {
    guess("has a space after each separator", "ignoreLeadingWhiteSpace");
  }
  if (title !== undefined)
    notes.say("info", `${name} has lines above its header, which are skipped: ${shown(title)}.`, "title");
}

function noteBinding(
  { layout: { header }, binding }: CsvFile,
  schema: Schema,
  options: CsvOptions,
  notes: Notes,
): void {
  if (header === undefined || options.enforceSchema) return;
  if (!binding.byName) {
    const level = notes.expectsEveryField ? "warn" : "info";
    notes.say(level, `The header ${shown(header.join(","))} has other names than the columns, which bind by position.`);
    return;
  }
  const labels = distinct(header);
  for (const [field, name] of header.slice(0, binding.least).entries()) {
    if (binding.columns[field] === -1)
      notes.unknownField(labels[field] ?? name, labels[field] === name ? () => STRING : undefined);
  }
  for (const [column, { name }] of schema.entries()) {
    if (!binding.columns.includes(column) && !options.requireAllKeys)
      notes.say("warn", `A header lacks the column ${name}, which is read as NULL.`);
  }
}
