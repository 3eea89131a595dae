/** V8 takes time by the square of an expression's size to compile it: about half a second at the limit. */
const MAX_SOURCE_LENGTH = 120_000;
/** A longer one has to be earned by this many records. */
const CHEAP_SOURCE_LENGTH = 20_000;
const MISSES_FOR_DEAR_SOURCE = 256;

const MAX_REMEMBERED = 32;
const remembered = new Map<string, RegExp | undefined>();

/** A scanner's regular expression, which follows what the records so far have shown. */
export class PlainPattern {
  expression: RegExp | undefined;
  private misses = 0;

  constructor(private readonly describe: () => string | undefined) {
    this.compile();
  }

  /** A good record was not plain. Compiling is dear, so it happens ever more seldom. */
  missed(): void {
    const misses = ++this.misses;
    if (misses <= 2 || (misses & (misses - 1)) === 0 || misses % 4096 === 0) this.compile();
  }

  private compile(): void {
    const source = this.describe();
    if (source === undefined || source.length > MAX_SOURCE_LENGTH) return;
    if (!remembered.has(source)) {
      if (source.length > CHEAP_SOURCE_LENGTH && this.misses < MISSES_FOR_DEAR_SOURCE) return;
      if (remembered.size >= MAX_REMEMBERED) remembered.clear();
      remembered.set(source, compiled(source));
    }
    this.expression = remembered.get(source);
  }
}

function compiled(source: string): RegExp | undefined {
  const expression = new RegExp(source, "y");
  try {
    // V8 compiles on first use, to machine code at once if the text is long, and only then refuses what is too large.
    expression.test("\n".repeat(2000));
    return expression;
  } catch {
    return undefined;
  }
}
