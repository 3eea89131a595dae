import { once } from "../../once.js";
import { quoteText } from "../../quote.js";
import { scripted } from "../../scripted.js";
import { checkTimeZone, toWallClock } from "../../time-zone.js";
import { bind, TIMESTAMP_NTZ, typed } from "../expression.js";
import { flatten, type PatternSettings, readPattern, refusePattern, SPECIFIERS } from "./date-pattern.js";

/** A format for `strftime`, or SQL for text that it cannot make. */
type Part = { readonly format: string } | { readonly sql: string };

interface Clock {
  readonly wall: string;
  /** Seconds ahead of UTC: a number where the zone is fixed, else SQL. */
  readonly offset: number | string;
  readonly timeZone: string;
  /** With an era, the years before 1 count upwards. */
  readonly hasEra: boolean;
}

/** SQL for the text that a Java date pattern makes of `instant`, a TIMESTAMP in UTC. */
export function formatDateTime(instant: string, pattern: string, { timeZone, option }: PatternSettings): string {
  const pieces = flatten(readPattern(pattern, option));
  const fixedOffset = checkTimeZone(timeZone).offsetSeconds;
  const has = (letters: string): boolean =>
    pieces.some((each) => each.kind === "field" && letters.includes(each.letter));
  if (has("z") && fixedOffset === undefined) refusePattern(pattern, "asks for a zone's name; use VV or XXX", option);

  const print = (clock: Clock, ordinaryYear: boolean): string => {
    const parts = pieces.map((piece) =>
      piece.kind === "text" ? literal(piece.text) : field(piece.letter, piece.count, clock, ordinaryYear),
    );
    return join(parts, clock.wall);
  };
  const fromClock = (offset: (wall: string) => number | string) => (wall: string) => {
    const clock = { wall, offset: offset(wall), timeZone, hasEra: has("G") };
    if (!has("y")) return print(clock, true);
    const ordinary = `${wall} BETWEEN TIMESTAMP '0001-01-01' AND TIMESTAMP '9999-12-31 23:59:59.999999'`;
    return `CASE WHEN ${ordinary} THEN ${print(clock, true)} ELSE ${print(clock, false)} END`;
  };
  if (fixedOffset !== undefined) {
    // Arithmetic is cheaper to repeat than to name.
    return bind([typed(toWallClock(instant, timeZone), TIMESTAMP_NTZ)], ({ sql }) => fromClock(() => fixedOffset)(sql));
  }
  if (!has("XxZO"))
    return once(
      toWallClock(instant, timeZone),
      fromClock(() => 0),
    );
  return once(instant, (utc) =>
    once(
      toWallClock(utc, timeZone),
      fromClock((wall) => `date_diff('second', ${utc}, ${wall})`),
    ),
  );
}

function literal(text: string): Part {
  return { format: text.replaceAll("%", "%%") };
}

function join(parts: readonly Part[], wall: string): string {
  const merged: Part[] = [];
  for (const part of parts) {
    const last = merged.at(-1);
    if (last !== undefined && "format" in last && "format" in part)
      merged.splice(-1, 1, { format: last.format + part.format });
    else merged.push(part);
  }
  const sql = merged.map((part) => ("sql" in part ? part.sql : `strftime(${wall}, ${quoteText(part.format)})`));
  return sql.length === 0 ? `CASE WHEN ${wall} IS NOT NULL THEN '' END` : `(${sql.join(" || ")})`;
}

function field(letter: string, count: number, clock: Clock, ordinaryYear: boolean): Part {
  const { wall } = clock;
  const specifier = SPECIFIERS[letter.replace("L", "M").repeat(count)];
  if (specifier !== undefined && (letter !== "y" || ordinaryYear)) return { format: specifier };
  const number = (sql: string): Part => ({ sql: `printf('%0${count}d', ${sql})` });
  switch (letter) {
    case "y":
      return count === 2 && ordinaryYear ? { format: "%y" } : { sql: year(count, clock) };
    case "G": {
      const [after, before] = count === 4 ? ["Anno Domini", "Before Christ"] : ["AD", "BC"];
      return { sql: `['${before}', '${after}'][era(${wall}) + 1]` };
    }
    case "Q":
    case "q":
      if (count === 4) return { sql: `['1st', '2nd', '3rd', '4th'][quarter(${wall})] || ' quarter'` };
      return count === 3 ? { sql: `'Q' || quarter(${wall})` } : number(`quarter(${wall})`);
    case "D":
      return number(`dayofyear(${wall})`);
    case "F":
      return number(`(day(${wall}) - 1) % 7 + 1`);
    case "k":
      return number(`(hour(${wall}) + 23) % 24 + 1`);
    case "K":
      return number(`hour(${wall}) % 12`);
    case "S":
      return { sql: `strftime(${wall}, '%f000')[1:${count}]` };
    case "V":
    case "z":
      return literal(zoneName(clock, letter === "z" && count === 4));
    default:
      return offset(letter, count, clock);
  }
}

function year(count: number, { wall, hasEra }: Clock): string {
  const value = hasEra ? `if(year(${wall}) < 1, 1 - year(${wall}), year(${wall}))` : `year(${wall})`;
  if (count === 2) return `printf('%02d', abs(${value}) % 100)`;
  const plus = count < 4 ? "" : `WHEN ${value} >= ${10 ** count} THEN '+'`;
  return `CASE WHEN ${value} < 0 THEN '-' ${plus} ELSE '' END || printf('%0${count}d', abs(${value}))`;
}

function zoneName({ timeZone, offset }: Clock, long: boolean): string {
  if (long && timeZone === "UTC") return "Coordinated Universal Time";
  const [, prefix] = /^(UTC|GMT|UT|)[+-]/.exec(timeZone) ?? [];
  if (prefix === undefined || typeof offset !== "number") return timeZone;
  return offset === 0 ? prefix || "Z" : prefix + offsetText(offset, "x", 5);
}

function offsetText(seconds: number, letter: string, count: number): string {
  if (letter === "Z")
    return count < 4 ? offsetText(seconds, "x", 2) : offsetText(seconds, count === 4 ? "O" : "X", count);
  if (seconds === 0 && letter !== "x") return letter === "O" ? "GMT" : "Z";
  const size = Math.abs(seconds);
  const parts = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60];
  const hasSeconds = size % 60 !== 0 && (count > 3 || letter === "O");
  const shown = parts.slice(0, hasSeconds ? 3 : count === 1 && parts[1] === 0 ? 1 : 2);
  const digits = shown.map((part, at) => String(part).padStart(at === 0 && letter === "O" && count === 1 ? 1 : 2, "0"));
  const sign = seconds < 0 ? "-" : "+";
  return letter === "O" ? `GMT${sign}${digits.join(":")}` : sign + digits.join(count === 3 || count === 5 ? ":" : "");
}

const offsetOfRow = scripted("offset_text", (seconds, letter, count) =>
  offsetText(Number(seconds), letter, Number(count)),
);

function offset(letter: string, count: number, { offset: seconds }: Clock): Part {
  if (typeof seconds === "number") return literal(offsetText(seconds, letter, count));
  // Every offset in use today is a whole number of quarter hours.
  const usual = Array.from({ length: 105 }, (_, at) => `'${offsetText((at - 48) * 900, letter, count)}'`);
  const odd = offsetOfRow(`(${seconds})::VARCHAR`, `'${letter}'`, `'${count}'`);
  return { sql: `CASE WHEN ${seconds} % 900 = 0 THEN [${usual.join(",")}][${seconds} // 900 + 49] ELSE ${odd} END` };
}
