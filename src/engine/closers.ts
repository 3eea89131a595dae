type Closer = () => Promise<void> | void;

/** Things to close, last in, first out. */
export class Closers {
  private readonly closers: Closer[] = [];

  add(closer: Closer): void {
    this.closers.push(closer);
  }

  /** Closes all of them, then throws the first error if there was one. */
  async close(): Promise<void> {
    const errors: unknown[] = [];
    for (const closer of this.closers.splice(0).reverse()) {
      try {
        await closer();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }
}
