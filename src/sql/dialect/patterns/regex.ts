import { remembering } from "../../scripted.js";
import { type CharacterSet, complement, namedSet, ofRanges } from "./character-set.js";
import { RegexScanner } from "./regex-scanner.js";

/** A Java regular expression, for DuckDB's RE2 where that matches the same, and for JavaScript otherwise. */
export interface JavaRegex {
  /** Undefined where RE2 lacks something that the expression uses, such as a lookahead. */
  readonly re2: string | undefined;
  /** An RE2 expression that finds the texts on which `re2` might match otherwise than Java. */
  readonly unless: string | undefined;
  /** Global. Java's group N is the group named `gN`. */
  readonly js: RegExp;
  readonly groupCount: number;
  readonly groupNumbers: ReadonlyMap<string, number>;
  /** Groups that one round of a repetition may leave empty. Engines differ in what those capture. */
  readonly doubtfulGroups: ReadonlySet<number>;
  /** Engines differ in where they go on after an empty match. */
  readonly mayMatchNothing: boolean;
}

interface Fragment {
  readonly re2: string | undefined;
  readonly js: string;
  readonly mayBeEmpty: boolean;
  /** The groups inside that take part in every match of the fragment, and those that need not. */
  readonly sure: readonly number[];
  readonly unsure: readonly number[];
}

const RE2_MAX_REPEAT = 1000;
const TERMINATOR = namedSet("terminator") ?? ofRanges([]);
const WORD = "[\\p{L}\\p{Nd}_]";
const WORD_BEFORE = "(?:_|[\\p{L}\\p{Nd}]\\p{Mn}*)";
const WORD_AFTER = `(?:${WORD}|(?<=[\\p{L}\\p{Nd}]\\p{Mn}*)\\p{Mn})`;
const BOUNDARY = `(?:(?<=${WORD_BEFORE})(?!${WORD_AFTER})|(?<!${WORD_BEFORE})(?=${WORD}))`;
const NOT_INSIDE_CRLF = "(?!(?<=\\r)\\n)";

/** Throws a ConfigError for what Java refuses, and for what neither engine can match exactly as Java does. */
export const translateRegex = remembering((pattern): JavaRegex => new Translator(pattern).translate());

function leaf(re2: string | undefined, js: string, mayBeEmpty: boolean): Fragment {
  return { re2, js, mayBeEmpty, sure: [], unsure: [] };
}

function ofSet({ re2, js }: CharacterSet): Fragment {
  return leaf(re2 === undefined ? undefined : `[${re2}]`, js, false);
}

function joined(parts: readonly Fragment[], separator: "" | "|"): Fragment {
  const choice = separator === "|" && parts.length > 1;
  const sure = parts.flatMap((part) => part.sure);
  const unsure = parts.flatMap((part) => part.unsure);
  return {
    re2: parts.every((part) => part.re2 !== undefined) ? parts.map((part) => part.re2).join(separator) : undefined,
    js: parts.map((part) => part.js).join(separator),
    mayBeEmpty: choice ? parts.some((part) => part.mayBeEmpty) : parts.every((part) => part.mayBeEmpty),
    sure: choice ? [] : sure,
    unsure: choice ? [...sure, ...unsure] : unsure,
  };
}

class Translator {
  private readonly scanner: RegexScanner;
  private readonly groupNumbers = new Map<string, number>();
  private readonly doubts = new Set<string>();
  private readonly doubtfulGroups = new Set<number>();
  private groupCount = 0;
  private atomicCount = 0;

  constructor(pattern: string) {
    this.scanner = new RegexScanner(pattern);
  }

  translate(): JavaRegex {
    const { re2, js, mayBeEmpty } = this.alternatives([]);
    if (this.scanner.take(/\)/y)) this.scanner.refuse("closes a parenthesis that it never opened");
    const { groupCount, groupNumbers, doubtfulGroups } = this;
    const unless = this.doubts.size === 0 ? undefined : [...this.doubts].join("|");
    return {
      re2,
      unless,
      js: new RegExp(js, "gv"),
      groupCount,
      groupNumbers,
      doubtfulGroups,
      mayMatchNothing: mayBeEmpty,
    };
  }

  /** `matched` are the groups that have surely matched by now. */
  private alternatives(matched: readonly number[]): Fragment {
    const choices: Fragment[] = [];
    do {
      const parts: Fragment[] = [];
      const known = [...matched];
      while (!this.scanner.take(/(?=[|)]|$)/y)) {
        const part = this.repeated(this.atom(known));
        parts.push(part);
        known.push(...part.sure);
      }
      choices.push(joined(parts, ""));
    } while (this.scanner.take(/\|/y));
    return joined(choices, "|");
  }

  private repeated(atom: Fragment): Fragment {
    const [, count, from, comma, to, manner] = this.scanner.take(/([*+?]|\{(\d+)(,?)(\d*)\})([?+]?)/y) ?? [];
    if (count === undefined) return atom;
    const least = Number(from ?? (count === "+" ? 1 : 0));
    const most = count === "?" ? 1 : from !== undefined && !comma ? least : Number(to || Number.POSITIVE_INFINITY);
    if (most < least) this.scanner.refuse("has a count that runs backwards");
    if (most > 1)
      for (const group of [...atom.unsure, ...(atom.mayBeEmpty ? atom.sure : [])]) this.doubtfulGroups.add(group);
    const suffix = count + (manner === "?" ? "?" : "");
    const fits = atom.re2 !== undefined && Math.max(least, Number(to || 0)) <= RE2_MAX_REPEAT;
    const repeated = {
      re2: fits ? `(?:${atom.re2})${suffix}` : undefined,
      js: `(?:${atom.js})${suffix}`,
      mayBeEmpty: atom.mayBeEmpty || least === 0,
      sure: least === 0 ? [] : atom.sure,
      unsure: least === 0 ? [...atom.sure, ...atom.unsure] : atom.unsure,
    };
    return manner === "+" ? this.atomic(repeated) : repeated;
  }

  /** A lookahead never gives back what it matched. */
  private atomic(inner: Fragment): Fragment {
    const name = `a${this.atomicCount++}`;
    return { ...inner, re2: undefined, js: `(?:(?=(?<${name}>${inner.js}))\\k<${name}>)` };
  }

  private atom(matched: readonly number[]): Fragment {
    const { scanner } = this;
    if (scanner.take(/\(/y)) return scanner.nested(() => this.group(matched));
    const [sign] = scanner.take(/[*+?{]/y) ?? [];
    if (sign !== undefined) scanner.refuse(`has ${sign} with nothing to repeat; to match the character, escape it`);
    if (scanner.take(/\./y)) return ofSet(complement(scanner.flags.includes("s") ? ofRanges([]) : TERMINATOR));
    if (scanner.take(/\\R/y))
      return leaf(`(?:\\r\\n|[\\v\\f${TERMINATOR.re2}])`, `(?:\\r\\n|[\\v\\f${TERMINATOR.js}])`, false);
    const [anchor] = scanner.take(/[$^]|\\[AzZbB]/y) ?? [];
    if (anchor !== undefined) return this.anchor(anchor);
    const [reference, digit, name] = scanner.take(/\\(?:([1-9])|k<(\w+)>)/y) ?? [];
    if (reference === undefined) return ofSet(scanner.set(false));
    const group = Number(digit ?? this.groupNumbers.get(name ?? ""));
    if (
      !matched.includes(group) ||
      this.doubtfulGroups.has(group) ||
      scanner.flags.includes("i") ||
      this.groupCount > 9
    ) {
      scanner.refuse(`has ${reference}, which is supported only after a group that always matches, and without (?i)`);
    }
    return leaf(undefined, `\\k<g${group}>`, true);
  }

  private anchor(anchor: string): Fragment {
    const byLine = this.scanner.flags.includes("m");
    if (anchor === "^" && byLine) return leaf(undefined, `(?:^|(?<=${TERMINATOR.js}))${NOT_INSIDE_CRLF}(?!$)`, true);
    if (anchor === "$" && byLine) return leaf(undefined, `(?=${TERMINATOR.js}|$)${NOT_INSIDE_CRLF}`, true);
    if (anchor === "^" || anchor === "\\A") return leaf("^", "^", true);
    if (anchor === "\\z") return leaf("$", "$", true);
    if (anchor === "$" || anchor === "\\Z") {
      // Java's end also matches before a last line break.
      this.doubts.add(`[${TERMINATOR.re2}]$`);
      return leaf("$", `(?=(?:\\r\\n|${TERMINATOR.js})?$)${NOT_INSIDE_CRLF}`, true);
    }
    // Java's words may hold any letter; RE2's only those of ASCII.
    this.doubts.add("[^\\x00-\\x7f]");
    return leaf(anchor, anchor === "\\b" ? BOUNDARY : `(?!${BOUNDARY})`, true);
  }

  private group(matched: readonly number[]): Fragment {
    const { scanner } = this;
    const outerFlags = scanner.flags;
    const [, on = "", off = "", end] = scanner.take(/\?([imsux]*)(?:-([imsux]*))?([:)])/y) ?? [];
    scanner.flags = [...outerFlags, ...on].filter((flag) => !off.includes(flag)).join("");
    if (end === ")") return leaf("", "", true);
    const [, kind, name] = (end === undefined && scanner.take(/\?(<?[=!]|>|<([A-Za-z][A-Za-z\d]*)>)/y)) || [];
    if (scanner.take(/\?/y)) scanner.refuse("has a kind of group or a flag that is not supported");
    const captures = end === undefined && (kind === undefined || name !== undefined);
    const number = captures ? ++this.groupCount : 0;
    if (name !== undefined && this.groupNumbers.has(name)) scanner.refuse(`names two groups "${name}"`);
    if (name !== undefined) this.groupNumbers.set(name, number);

    const inner = this.alternatives(matched);
    if (!scanner.take(/\)/y)) scanner.refuse("has a parenthesis that is never closed");
    scanner.flags = outerFlags;
    const wrap = (opening: string): string | undefined =>
      inner.re2 === undefined ? undefined : `${opening}${inner.re2})`;
    if (captures) return { ...inner, re2: wrap("("), js: `(?<g${number}>${inner.js})`, sure: [number, ...inner.sure] };
    if (kind === undefined) return { ...inner, re2: wrap("(?:"), js: `(?:${inner.js})` };
    return kind === ">"
      ? this.atomic(inner)
      : { ...inner, re2: undefined, js: `(?${kind}${inner.js})`, mayBeEmpty: true };
  }
}
