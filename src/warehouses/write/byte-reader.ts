/** Takes pieces of known length from a stream of chunks. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  constructor(source: AsyncIterable<Buffer>) {
    this.chunks = source[Symbol.asyncIterator]();
  }

  async atEnd(): Promise<boolean> {
    return !(await this.fill(1));
  }

  async take(length: number): Promise<Buffer> {
    if (!(await this.fill(length))) throw new Error("A part's file ends too early.");
    const piece = this.held.subarray(0, length);
    this.held = this.held.subarray(length);
    return piece;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async fill(length: number): Promise<boolean> {
    while (this.held.length < length) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.held = Buffer.concat([this.held, next.value]);
    }
    return true;
  }
}
