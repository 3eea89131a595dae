import { invariant } from "../../common/errors.js";
import type { ParquetFormat, ParquetRequest } from "../format.js";

export async function openParquet(request: ParquetRequest): Promise<ParquetFormat> {
  invariant(false, `parquet has a decoder for ${request.timeZone}`);
}
