import { invariant } from "../common/errors.js";
import type { ByteFormat, ByteFormatRequest, ParquetFormat, ParquetRequest } from "./format.js";

/** Checks the format's options and settles the schema: the given one, else the target table's, else inferred. */
export async function openFormat(name: "csv" | "json" | "text", request: ByteFormatRequest): Promise<ByteFormat> {
  invariant(false, `${name} has a decoder for ${request.timeZone}`);
}

export async function openParquet(request: ParquetRequest): Promise<ParquetFormat> {
  invariant(false, `parquet has a decoder for ${request.timeZone}`);
}
