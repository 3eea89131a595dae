import { createReadStream } from "node:fs";
import { ConfigError, describeError, errorCode } from "../common/errors.js";
import { formatBytes } from "../common/units.js";

export const MAX_SCRIPT_BYTES = 16 * 1024 ** 2;

export function readScript(path: string): Promise<string> {
  return readText(path, "SQL file", MAX_SCRIPT_BYTES);
}

/** A file that a person wrote, in UTF-8 or UTF-16, with any line ends. `what` names it, as in "pipeline file". */
export function readText(path: string, what: string, maxBytes: number): Promise<string> {
  return readTextFrom(createReadStream(path), `The ${what} ${path}`, maxBytes);
}

export async function readTextFrom(stream: AsyncIterable<Buffer>, subject: string, maxBytes: number): Promise<string> {
  const refuse = (why: string, remedy: string): ConfigError =>
    new ConfigError("UNREADABLE_FILE", { problem: `${subject} ${why}.`, remedy });
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) break;
    }
  } catch (error) {
    const why = errorCode(error) === "ENOENT" ? "does not exist" : `cannot be read: ${describeError(error)}`;
    throw refuse(why, "Check the path.");
  }
  if (size > maxBytes) throw refuse(`is larger than ${formatBytes(maxBytes)}`, "Check that it is the right file.");

  const bytes = Buffer.concat(chunks);
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\ufffd")[0]?.split("\n").length;
    throw refuse(`is not valid ${encoding.toUpperCase()}, from line ${line}`, "Save it as UTF-8.");
  }
}

/** By the byte-order mark or, as such a file starts with ASCII, by where the zero byte is. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}
