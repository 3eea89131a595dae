const ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Spells out control characters, so that a record's text cannot steer the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) => ESCAPES[char] ?? `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

export interface TableStyle {
  /** Cells are cut to this many characters; 0 cuts none. */
  readonly truncate: number;
  readonly align: "left" | "right";
}

/** A table in the form of Spark's `show`, ending in a line break. */
export function formatTable(
  header: readonly string[],
  rows: readonly (readonly (string | null)[])[],
  { truncate, align }: TableStyle,
): string {
  const lines = [header, ...rows].map((row) => row.map((cell) => cut(printable(cell ?? "NULL"), truncate)));
  const widths = header.map((_, column) => lines.reduce((most, row) => Math.max(most, widthOf(row[column] ?? "")), 3));
  const pad = (cell: string, column: number): string => {
    const spaces = " ".repeat((widths[column] ?? 0) - widthOf(cell));
    return align === "left" ? cell + spaces : spaces + cell;
  };
  const rule = `+${widths.map((width) => "-".repeat(width)).join("+")}+`;
  const [head, ...body] = lines.map((row) => `|${row.map(pad).join("|")}|`);
  return `${[rule, head, rule, ...body, rule].join("\n")}\n`;
}

function cut(text: string, most: number): string {
  const characters = most > 0 && text.length > most ? [...text] : [];
  if (characters.length <= most) return text;
  return most < 4 ? characters.slice(0, most).join("") : `${characters.slice(0, most - 3).join("")}...`;
}

const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/gu;

/** Terminal cells: two for East Asian characters and emoji, none for combining marks. */
function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return [...text.replace(/[\p{Mn}\p{Cf}]/gu, "").replace(WIDE, "  ")].length;
}
