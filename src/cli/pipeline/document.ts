import { readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { type Document, isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import { ConfigError, describeError } from "../../common/errors.js";

/** A node of a pipeline file. Every scalar is its text as typed, so that `007` and `no` stay what they are. */
export interface Entry {
  readonly line: number;
  readonly value: string | readonly Entry[] | ReadonlyMap<string, Entry>;
  /** An unquoted scalar, which is a number or a boolean in JSON if it looks like one. */
  readonly plain?: boolean;
}

const VARIABLE = /\$?\$\{(?:([A-Za-z_]\w*)(?::-([^}\n]*))?|file:([^}\n]+))\}/g;
const MARKER = /\ue000(\d+)\ue001/g;
const MAX_DEPTH = 32;
/** Aliases can multiply a small file. */
const MAX_NODES = 100_000;
const MAX_SECRET_BYTES = 1024 ** 2;

export function mistakeAt(file: string, line: number, problem: string, remedy: string): ConfigError {
  return new ConfigError("BAD_PIPELINE", { problem: `${file}:${line}: ${problem}`, remedy });
}

/** Parses YAML. Variables are filled in afterwards, so that their values stay text whatever they hold. */
export function parseEntries(text: string, file: string, environment: NodeJS.ProcessEnv): Entry {
  const variables: RegExpMatchArray[] = [];
  const marked = text.replace(
    VARIABLE,
    (...match: string[]) => `\ue000${variables.push(match as RegExpMatchArray) - 1}\ue001`,
  );
  const lines = new LineCounter();
  // Pretty errors quote the line, which may hold a password.
  const document = parseDocument(marked, { lineCounter: lines, prettyErrors: false, schema: "failsafe" });
  const [error] = document.errors;
  if (error !== undefined) {
    // Its message may quote the text too.
    const problem = `This is not valid YAML (${error.code.toLowerCase().replaceAll("_", " ")}).`;
    const remedy = "Indent with spaces, give each key once, and put values with special characters in single quotes.";
    throw mistakeAt(file, lines.linePos(error.pos[0]).line, problem, remedy);
  }

  const fill = (scalar: string, line: number): string =>
    scalar.replace(MARKER, (marker, index: string) => {
      const [whole = marker, name = "", fallback, path] = variables[Number(index)] ?? [];
      if (!whole.startsWith("${")) return whole.replace(/^\$/, "");
      if (path !== undefined) return readSecretFile(path, file, line);
      const value = fallback === undefined ? environment[name] : environment[name] || fallback;
      if (value !== undefined) return value;
      const remedy = `Set it, or give a default: \${${name}:-value}.`;
      throw mistakeAt(file, line, `The environment variable ${name} is not set.`, remedy);
    });
  return new EntryReader(document, file, lines, fill).read(document.contents, 1, 0);
}

/** Leaves out the line end that editors and `echo` add. */
function readSecretFile(given: string, file: string, line: number): string {
  const path = resolve(dirname(file), given.trim());
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > MAX_SECRET_BYTES) throw new Error("it is not a file of 1 MB or less");
    return new TextDecoder("utf-8", { fatal: true }).decode(readFileSync(path)).replace(/\r?\n$/, "");
  } catch (error) {
    const remedy = "Name a file of UTF-8 text that this user may read. A relative path starts at the pipeline file.";
    throw mistakeAt(file, line, `Cannot read ${path}: ${describeError(error)}.`, remedy);
  }
}

class EntryReader {
  private nodes = 0;

  constructor(
    private readonly document: Document,
    private readonly file: string,
    private readonly lines: LineCounter,
    private readonly fill: (scalar: string, line: number) => string,
  ) {}

  read(given: unknown, line: number, depth: number): Entry {
    if (depth > MAX_DEPTH || ++this.nodes > MAX_NODES) {
      throw mistakeAt(this.file, line, "The file nests too deeply or expands too far.", "Use fewer aliases.");
    }
    const node = isAlias(given) ? given.resolve(this.document) : given;
    if (isSeq(node)) return { line, value: node.items.map((item) => this.read(item, line, depth + 1)) };
    if (isMap(node)) return { line, value: this.readMap(node.items, line, depth) };
    if (isAlias(given) && node === undefined) {
      throw mistakeAt(this.file, line, "A value starts with *, and names no anchor.", "Put it in single quotes.");
    }
    if (!isScalar(node)) return { line, value: "" };
    if (node.anchor !== undefined && node.type === "PLAIN" && !node.value) {
      throw mistakeAt(
        this.file,
        line,
        "A value starts with &, which YAML takes for an anchor.",
        "Put it in single quotes.",
      );
    }
    if (node.tag !== undefined && !node.tag.startsWith("tag:yaml.org")) {
      throw mistakeAt(
        this.file,
        line,
        "A value starts with !, which YAML takes for a tag.",
        "Put it in single quotes.",
      );
    }
    return { line, value: this.fill(String(node.value ?? ""), line), plain: node.type === "PLAIN" };
  }

  private readMap(
    pairs: readonly { key: unknown; value: unknown }[],
    outer: number,
    depth: number,
  ): Map<string, Entry> {
    const entries = new Map<string, Entry>();
    for (const { key, value } of pairs) {
      if (!isScalar(key)) throw mistakeAt(this.file, outer, "A key is not plain text.", "Put it in single quotes.");
      const { line } = this.lines.linePos(key.range?.[0] ?? 0);
      const entry = this.read(value, line, depth + 1);
      if (key.value !== "<<" || !(entry.value instanceof Map)) entries.set(this.fill(String(key.value), line), entry);
      else for (const [name, merged] of entry.value) entries.set(name, entries.get(name) ?? merged);
    }
    return entries;
  }
}
