import { ConfigError } from "../../../common/errors.js";
import {
  type CharacterSet,
  complement,
  inBothCases,
  intersection,
  namedSet,
  ofRanges,
  union,
} from "./character-set.js";

const MAX_LENGTH = 10_000;
const MAX_DEPTH = 100;
const CONTROLS: Readonly<Record<string, number>> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };

/** Reads the characters, escapes and classes of a Java regular expression. */
export class RegexScanner {
  /** The inline flags in force, such as `i`. */
  flags = "";
  private readonly text: string;
  private at = 0;
  private depth = 0;

  constructor(private readonly pattern: string) {
    const escaped = (quoted: string): string =>
      quoted.replace(/./gsu, (each) => `\\x{${each.codePointAt(0)?.toString(16)}}`);
    this.text = pattern.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (all, quoted?: string) =>
      quoted === undefined ? all : escaped(quoted),
    );
    if (pattern.length > MAX_LENGTH) this.refuse(`is longer than ${MAX_LENGTH} characters`);
  }

  refuse(why: string): never {
    const problem = `The regular expression "${this.pattern.slice(0, 100)}" ${why}.`;
    const remedy = "Write it in Java's syntax. In a SQL string, double each backslash or write r'…'.";
    throw new ConfigError("BAD_REGEX", { problem, remedy });
  }

  /** Moves past `form`, which must be sticky, if it comes next. */
  take(form: RegExp): RegExpExecArray | undefined {
    if (this.flags.includes("x")) this.at += /^(?:[ \t-\r]|#.*)*/.exec(this.text.slice(this.at))?.[0].length ?? 0;
    form.lastIndex = this.at;
    const match = form.exec(this.text) ?? undefined;
    this.at += match?.[0].length ?? 0;
    return match;
  }

  nested<Result>(read: () => Result): Result {
    if (++this.depth > MAX_DEPTH) this.refuse(`nests deeper than ${MAX_DEPTH}`);
    const result = read();
    this.depth--;
    return result;
  }

  /** One character or class. */
  set(inClass: boolean): CharacterSet {
    if (this.take(/\[/y)) return this.nested(() => this.bracketed());
    const [, letter, property] = this.take(/\\([dwshv]|p(?:\{([^}]*)\}|[A-Z]))/iy) ?? [];
    if (letter !== undefined) return this.predefined(letter, property);
    const first = this.character();
    const last = inClass && this.take(/-(?![[\]])/y) ? this.character() : first;
    if (last < first) this.refuse("has a range that runs backwards");
    return this.flags.includes("i") ? inBothCases([first, last], this.flags.includes("u")) : ofRanges([[first, last]]);
  }

  private predefined(written: string, property: string | undefined): CharacterSet {
    let name = property ?? (written.slice(1) || written.toLowerCase());
    if (this.flags.includes("i") && /Lower|Upper|L[ult]$/.test(name)) {
      name = name.length === 5 ? "Alpha" : this.refuse("mixes (?i) with a class of one letter case");
    }
    const set = namedSet(name) ?? this.refuse(`has the class \\${written}, which is not supported`);
    return /^[A-Z]/.test(written) ? complement(set) : set;
  }

  private bracketed(): CharacterSet {
    const negated = this.take(/\^/y) !== undefined;
    const members = (): CharacterSet => {
      const sets = [this.set(true)];
      while (!this.take(/(?=\]|&&)/y)) sets.push(this.set(true));
      return union(sets);
    };
    let set = members();
    while (this.take(/&&/y)) set = intersection(set, members());
    this.take(/\]/y);
    return negated ? complement(set) : set;
  }

  private character(): number {
    const [, high, low] = this.take(/\\u([dD][89abAB]\w\w)\\u([dD][c-fC-F]\w\w)/y) ?? [];
    if (high && low) return String.fromCharCode(Number(`0x${high}`), Number(`0x${low}`)).codePointAt(0) ?? 0;
    const hex = this.take(/\\(?:x([\da-fA-F]{2})|x\{((?:10|[\da-fA-F])?[\da-fA-F]{1,4})\}|u([\da-fA-F]{4}))/y);
    if (hex) return Number.parseInt(hex[1] ?? hex[2] ?? hex[3] ?? "", 16);
    const [, octal, control, named] = this.take(/\\(?:0([0-3][0-7]{2}|[0-7]{1,2})|c(.)|([tnfrae]))/y) ?? [];
    if (octal !== undefined) return Number.parseInt(octal, 8);
    if (control !== undefined) return control.charCodeAt(0) ^ 64;
    if (named !== undefined) return CONTROLS[named] ?? 0;
    const [unknown] = this.take(/\\[A-Za-z\d]/y) ?? [];
    if (unknown !== undefined) this.refuse(`has ${unknown}, which is not supported`);
    const [, escapedOne, plain] = this.take(/\\(.)|([^\\])/suy) ?? this.refuse("ends too early");
    return (escapedOne ?? plain)?.codePointAt(0) ?? 0;
  }
}
