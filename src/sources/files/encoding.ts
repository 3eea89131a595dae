import { isAscii, isUtf8 } from "node:buffer";
import { ConfigError } from "../../common/errors.js";
import { guessEncoding } from "./guess-encoding.js";
import { FileRefusal } from "./refusal.js";
import { loadIconv, type Text, transcode } from "./transcode.js";

const UTF8 = "utf-8";
const WESTERN = "windows-1252";

const MARKS: readonly (readonly [hex: string, encoding: string])[] = [
  ["efbbbf", UTF8],
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
  ["84319533", "gb18030"],
];

/** Checks the option `encoding`, and gives the name that is used from there on. */
export async function resolveEncoding(name: string): Promise<string> {
  const bare = name.toLowerCase().replace(/^x-|[^a-z0-9]/g, "");
  if (bare === "utf8" || bare === "utf8sig" || bare === "utf8bom") return UTF8;
  const wide = /^(?:utf(16|32)|ucs2|unicode)(le|be)?$/.exec(bare);
  if (wide !== null) return `utf-${wide[1] ?? 16}${wide[2] ?? ""}`;
  if ((await loadIconv()).encodingExists(bare) && !/utf7|cesu|base64|hex|^unicode11/.test(bare)) return bare;
  throw new ConfigError("BAD_OPTION", {
    problem: `The encoding "${name}" is not known.`,
    remedy: "Use a name such as UTF-8, UTF-16, GBK, GB18030, Big5, Shift_JIS, EUC-KR, windows-1251 or ISO-8859-1.",
    option: "encoding",
  });
}

/** Turns one input into UTF-8, a window at a time. A window starts at a character. */
export class Decoder {
  /** Absent while all was ASCII. */
  encoding: string | undefined;

  constructor(
    private readonly name: string,
    private readonly given: string | undefined,
    /** What an earlier reading of this input found. */
    found: string | undefined,
    private readonly tell: (topic: string, message: string) => void,
  ) {
    this.encoding = given ?? found;
  }

  /** Looks at the first bytes, and returns the length of their byte-order mark. */
  start(head: Buffer): number {
    const hex = head.toString("hex", 0, 4);
    const [mark = "", marked] = MARKS.find(([bytes]) => hex.startsWith(bytes)) ?? [];
    if (marked !== undefined) {
      if (this.given !== undefined && !marked.startsWith(this.given)) {
        this.tell(
          "mark",
          `${this.name} starts with the byte-order mark of ${marked}, so it is not read as ${this.given}.`,
        );
      }
      this.encoding = marked;
    } else if (this.given === "utf-16" || this.given === "utf-32") {
      this.encoding = this.given + (byteOrder(head) ?? (head[0] === 0 || head[1] !== 0 ? "be" : "le"));
    } else if (this.encoding === undefined && byteOrder(head) !== undefined) {
      this.encoding = `utf-16${byteOrder(head)}`;
      this.tell(
        "utf-16",
        `${this.name} is read as ${this.encoding.toUpperCase()}. The option encoding overrides that.`,
      );
    }
    return mark.length / 2;
  }

  /** Unless `final`, a character that is cut at the end is left out or left unjudged. */
  async decode(bytes: Buffer, final: boolean): Promise<Text> {
    const isGuessed = this.given === undefined && (this.encoding === undefined || this.encoding === WESTERN);
    const encoding = isGuessed ? await this.guess(final ? bytes : withoutHighEnd(bytes)) : this.encoding;
    if (encoding === UTF8 || encoding === undefined) return { bytes, sourceLength: (length) => length };
    return transcode(bytes, encoding, final);
  }

  private async guess(bytes: Buffer): Promise<string> {
    if (isAscii(bytes)) return UTF8;
    if (isUtf8(bytes)) {
      this.encoding ??= UTF8;
      return UTF8;
    }
    const iconv = await loadIconv();
    const guess = guessEncoding(bytes, (word) => iconv.decode(word, WESTERN));
    if (guess === "gbk" || (guess === "unknown" && this.encoding === undefined)) throw ambiguous(this.name, guess);
    if (guess === UTF8 && this.encoding === undefined) {
      this.encoding = UTF8;
      return UTF8;
    }
    this.encoding = WESTERN;
    this.tell(WESTERN, `${this.name} is not UTF-8 and is read as Windows-1252. The option encoding overrides that.`);
    return WESTERN;
  }
}

function ambiguous(name: string, guess: "gbk" | "unknown"): FileRefusal {
  return new FileRefusal("UNKNOWN_ENCODING", {
    problem: `${name} is not UTF-8, and its bytes do not prove its encoding.${guess === "gbk" ? " It may be GBK." : ""}`,
    remedy:
      'Set the option "encoding", such as to GBK, Big5, Shift_JIS, EUC-KR, windows-1251 or windows-1252. ' +
      "With UTF-8, records that hold invalid bytes are set aside.",
  });
}

function withoutHighEnd(bytes: Buffer): Buffer {
  let end = bytes.length;
  while (end > 0 && (bytes[end - 1] as number) >= 0x80) end--;
  return bytes.subarray(0, end);
}

/** UTF-16 without a mark shows in the zero half of its digits, separators and line ends. */
function byteOrder(head: Buffer): "le" | "be" | undefined {
  const sample = head.subarray(0, 1024);
  if (!sample.includes(0)) return undefined;
  let little = 0;
  let big = 0;
  for (let at = 0; at + 1 < sample.length; at += 2) {
    if (sample[at] !== 0 && sample[at + 1] === 0) little++;
    if (sample[at] === 0 && sample[at + 1] !== 0) big++;
  }
  const most = Math.max(little, big);
  const hasNarrowLineEnd = sample.some((byte, at) => byte === 10 && sample[at - 1] !== 0 && sample[at + 1] !== 0);
  if (most < Math.max(2, sample.length / (hasNarrowLineEnd ? 4 : 8)) || Math.min(little, big) * 5 > most)
    return undefined;
  return little > big ? "le" : "be";
}
