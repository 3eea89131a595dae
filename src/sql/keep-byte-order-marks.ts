import accessors from "@duckdb/node-api/lib/vectors/dataAccessors.js";

/**
 * The driver decodes text with a `TextDecoder` that drops a leading U+FEFF, which would change a user's value in
 * silence. It has no setting for that, so its decoder is replaced. The driver is pinned, and a test watches this.
 */
export function keepByteOrderMarks(): void {
  Object.assign(accessors, { textDecoder: new TextDecoder("utf-8", { ignoreBOM: true }) });
}
