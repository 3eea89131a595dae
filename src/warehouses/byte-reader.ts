/** Takes pieces of known length from a stream of chunks. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  constructor(
    source: AsyncIterable<Buffer>,
    private readonly what = "A part's file",
  ) {
    this.chunks = source[Symbol.asyncIterator]();
  }

  async atEnd(): Promise<boolean> {
    return !(await this.fill(1));
  }

  async take(length: number): Promise<Buffer> {
    if (!(await this.fill(length))) throw new Error(`${this.what} ends too early.`);
    const piece = this.held.subarray(0, length);
    this.held = this.held.subarray(length);
    return piece;
  }

  /** Like `take`, for a long piece that needs memory of its own. Each byte is copied once. */
  async takeInto(target: Uint8Array): Promise<void> {
    for (let at = 0; at < target.length; ) {
      const piece = await this.take((await this.atEnd()) ? 1 : Math.min(this.held.length, target.length - at));
      target.set(piece, at);
      at += piece.length;
    }
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async fill(length: number): Promise<boolean> {
    if (this.held.length >= length) return true;
    const pieces = [this.held];
    for (let size = this.held.length; size < length; ) {
      const next = await this.chunks.next();
      if (next.done) break;
      pieces.push(next.value);
      size += next.value.length;
    }
    const filled = pieces.filter((piece) => piece.length > 0);
    this.held = filled.length > 1 ? Buffer.concat(filled) : (filled[0] ?? this.held);
    return this.held.length >= length;
  }
}
