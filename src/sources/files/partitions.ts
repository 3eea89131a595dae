import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Json } from "../../common/json.js";
import type { Constants } from "../../formats/format.js";
import { formatType, parseType } from "../../sql/ddl.js";
import { fitsInteger } from "../../sql/numbers.js";
import { checkTimeZone, offsetAtWallClock } from "../../sql/time-zone.js";
import type { DataType, Field, Schema } from "../../sql/types.js";
import { isIntegral } from "../../sql/types.js";
import { baseName, childName, folderOf } from "./names.js";
import { FileRefusal } from "./refusal.js";
import type { Selection } from "./selection.js";
import type { Stamp } from "./stamp.js";

export const METADATA_FIELD: Field = {
  name: "_metadata",
  hidden: true,
  type: parseType(
    "STRUCT<file_path: STRING, file_name: STRING, file_size: BIGINT, file_block_start: BIGINT, " +
      "file_block_length: BIGINT, file_modification_time: TIMESTAMP>",
  ),
};

const HIVE_NULL = "__HIVE_DEFAULT_PARTITION__";
const MAX_SAMPLED_FOLDERS = 2000;

type Partition = readonly [key: string, value: string | null];

/** The `key=value` folders on the way to a file. */
export function partitionsOf(name: string): Partition[] {
  const folders = folderOf(name).split("/");
  return folders.flatMap((folder): Partition[] => {
    const at = folder.indexOf("=");
    const value = unescaped(folder.slice(at + 1));
    return at < 1 ? [] : [[unescaped(folder.slice(0, at)), value === "" || value === HIVE_NULL ? null : value]];
  });
}

/** Hive writes awkward characters as in a URL. */
function unescaped(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (run) => {
    const bytes = Buffer.from(run.replaceAll("%", ""), "hex");
    return bytes.toString().includes("\uFFFD") ? run : bytes.toString();
  });
}

export function fieldNamed(schema: Schema | undefined, name: string): Field | undefined {
  return schema?.find((field) => field.name.toLowerCase() === name.toLowerCase());
}

/** The columns of the partition folders that exist now. `declared` gives their types; others are inferred. */
export async function findPartitionFields(
  selection: Selection,
  declared: () => Promise<Schema | undefined>,
): Promise<Schema> {
  const seen = new Map<string, { name: string; values: string[] }>();
  const folders = [""];
  for (const folder of folders) {
    const entries = await readdir(join(selection.root, folder), { withFileTypes: true }).catch(() => []);
    for (const entry of entries) {
      if (entry.isFile() || folders.length >= MAX_SAMPLED_FOLDERS) continue;
      const name = childName(folder, entry.name);
      if (selection.entersFolder(name)) folders.push(name);
    }
    for (const [name, value] of partitionsOf(`${folder}/`)) {
      const column = seen.get(name.toLowerCase()) ?? { name, values: [] };
      seen.set(name.toLowerCase(), column);
      if (value !== null) column.values.push(value);
    }
  }
  const schema = seen.size > 0 ? await declared() : undefined;
  return [...seen.values()].map(({ name, values }) => fieldNamed(schema, name) ?? { name, type: inferType(values) });
}

/** A number with a leading zero stays text, so that nothing is lost. */
function inferType(values: readonly string[]): DataType {
  const fitsAll = (kind: "int" | "bigint" | "date"): boolean =>
    values.length > 0 && values.every((value) => converted(value, { kind }) === value);
  return { kind: (["int", "bigint", "date"] as const).find(fitsAll) ?? "string" };
}

/** The values of `fields`, the partition columns and `_metadata`, for one file. */
export function constantsOf(root: string, name: string, stamp: Stamp, fields: Schema, timeZone: string): Constants {
  const partitions = partitionsOf(name);
  const constant = (field: Field): Json => {
    if (field === METADATA_FIELD) return metadataOf(join(root, name), name, stamp);
    const value = partitions.findLast(([key]) => key.toLowerCase() === field.name.toLowerCase())?.[1] ?? null;
    const result = value === null ? null : converted(value, field.type, timeZone);
    if (result !== undefined) return result;
    throw new FileRefusal("BAD_PARTITION", {
      problem: `The folder ${field.name}=${value} of ${join(root, name)} gives no ${formatType(field.type)}.`,
      remedy: `Rename the folder, or declare the column ${field.name} as STRING in the schema.`,
    });
  };
  return Object.fromEntries(fields.map((field) => [field.name, constant(field)]));
}

function metadataOf(path: string, name: string, { size, modifiedMs }: Stamp): Json {
  return {
    file_path: pathToFileURL(path).href,
    file_name: baseName(name),
    file_size: size,
    file_block_start: 0,
    file_block_length: size,
    file_modification_time: Math.floor(modifiedMs),
  };
}

/** Undefined where the text is no value of the type. */
function converted(text: string, type: DataType, timeZone = "UTC"): Json | undefined {
  if (isIntegral(type)) {
    const fits = /^-?\d{1,30}$/.test(text) && fitsInteger(BigInt(text), type);
    return fits ? String(BigInt(text)) : undefined;
  }
  switch (type.kind) {
    case "string":
      return text;
    case "boolean":
      return /^(true|false)$/i.test(text) ? text.toLowerCase() === "true" : undefined;
    case "date": {
      const day = text.replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3");
      const ms = /^\d{4}-\d\d-\d\d$/.test(day) ? Date.parse(day) : Number.NaN;
      return !Number.isNaN(ms) && new Date(ms).toISOString().startsWith(day) ? day : undefined;
    }
    case "timestamp":
    case "timestamp_ntz": {
      const [, day = "", time = "00:00:00"] = /^(.{10})(?:[ T]([0-2]\d:\d\d:\d\d))?$/.exec(text) ?? [];
      const wallMs = converted(day, { kind: "date" }) === day ? Date.parse(`${day}T${time}Z`) : Number.NaN;
      if (Number.isNaN(wallMs)) return undefined;
      const zone = checkTimeZone(type.kind === "timestamp" ? timeZone : "UTC");
      return wallMs - 1000 * offsetAtWallClock(zone, wallMs / 1000);
    }
    case "float":
    case "double":
      return /^-?\d+(\.\d+)?$/.test(text) ? text : undefined;
    case "decimal": {
      const [, whole, fraction = ""] = /^-?0*(\d*)(?:\.(\d*?)0*)?$/.exec(text) ?? [];
      const fits = whole !== undefined && whole.length <= type.precision - type.scale && fraction.length <= type.scale;
      return fits && /\d/.test(text) ? text : undefined;
    }
    default:
      return undefined;
  }
}
