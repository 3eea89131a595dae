import { isUtf8 } from "node:buffer";
import { join } from "node:path";

const REPLACEMENT = "\uFFFD";
const HIDDEN = /^(\.|~\$)|^(thumbs\.db|desktop\.ini)$/i;
const TEMPORARY = /(~|\.(tmp|temp|part|partial|filepart|crdownload|download|inprogress|swp|_copying_))$/i;

/** Names that editors, browsers, Hadoop and upload tools give to what is not data, or not yet. */
export function isIgnoredName(name: string, isFolder: boolean): boolean {
  if (name.startsWith("_")) return !(isFolder && name.includes("="));
  return HIDDEN.test(name) || TEMPORARY.test(name);
}

export function mayBeMisspelt(name: string): boolean {
  return name.includes(REPLACEMENT);
}

/** A name need not be UTF-8. Its other bytes are spelt as U+FFFD and two hex digits, which `diskPath` undoes. */
export function spellName(bytes: Buffer): string {
  if (isUtf8(bytes) && !bytes.includes(REPLACEMENT)) return bytes.toString();
  return bytes.toString("latin1").replace(/[\x80-\xff]/g, (byte) => REPLACEMENT + byte.charCodeAt(0).toString(16));
}

/** What `node:fs` takes for a name below `root`. */
export function diskPath(root: string, name: string): string | Buffer {
  const path = join(root, name);
  if (!mayBeMisspelt(name)) return path;
  const parts = path.split(/\uFFFD([0-9a-f]{2})/);
  return Buffer.concat(parts.map((part, index) => Buffer.from(part, index % 2 === 1 ? "hex" : "utf8")));
}

/** Names are relative to the source's folder, with `/` between their parts. The folder itself is "". */
export function childName(folder: string, name: string): string {
  return folder === "" ? name : `${folder}/${name}`;
}

export function folderOf(name: string): string {
  return name.slice(0, Math.max(0, name.lastIndexOf("/")));
}

export function baseName(name: string): string {
  return name.slice(name.lastIndexOf("/") + 1);
}

/** Orders `part-2` before `part-10`. */
export function sortKey(name: string): string {
  return name.replace(/\d+/g, (digits) => digits.padStart(20, "0"));
}
