/** The reference decoder's C functions, as compiled to WebAssembly. Pointers are offsets in `memory`. */
interface Zstd {
  readonly memory: { readonly buffer: ArrayBuffer };
  malloc(size: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** 0 at the end of a frame, above 0 inside one, and below 0 for an error. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const BUFFER_BYTES = 128 * 1024;
/** Two C structs of three words each: a pointer, a size and a position. */
const STRUCT_BYTES = 12;
const WINDOW_TOO_LARGE = -16;

let loading: Promise<Zstd> | undefined;

/** The package's own wrapper spins for ever on damaged input, so only its WebAssembly is used. */
async function load(): Promise<Zstd> {
  const { ZSTDDecoder } = await import("zstddec/stream");
  const decoder = new ZSTDDecoder();
  const start = decoder._init;
  let zstd: unknown;
  decoder._init = (compiled: { instance: { exports: unknown } }) => {
    zstd = compiled.instance.exports;
    start(compiled);
  };
  await decoder.init();
  return zstd as Zstd;
}

export async function* unzstd(input: () => Buffer | undefined): AsyncGenerator<Buffer, boolean> {
  loading ??= load();
  const zstd = await loading;
  const context = zstd.ZSTD_createDCtx();
  const structs = zstd.malloc(2 * STRUCT_BYTES + 2 * BUFFER_BYTES);
  const source = structs + 2 * STRUCT_BYTES;
  const target = source + BUFFER_BYTES;
  // Views are made anew each time, as memory that grows detaches them.
  const words = (): Uint32Array => new Uint32Array(zstd.memory.buffer, structs, 6);
  const bytes = (at: number, length: number): Uint8Array => new Uint8Array(zstd.memory.buffer, at, length);
  let state = 0;
  try {
    for (let chunk = input(); chunk !== undefined; chunk = input()) {
      for (let read = 0; read < chunk.length; ) {
        const piece = chunk.subarray(read, read + BUFFER_BYTES);
        bytes(source, piece.length).set(piece);
        words().set([source, piece.length, 0, target, BUFFER_BYTES, 0]);
        state = zstd.ZSTD_decompressStream(context, structs + STRUCT_BYTES, structs);
        if (state === WINDOW_TOO_LARGE) throw new Error("it needs a window of over 128 MB");
        if (state < 0) throw new Error(`zstd error ${-state}`);
        const [, , used = 0, , , written = 0] = words();
        read += used;
        yield Buffer.from(bytes(target, written));
      }
    }
    return state === 0;
  } finally {
    zstd.free(structs);
    zstd.ZSTD_freeDCtx(context);
  }
}
