import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { openValueFormat } from "../../src/formats/value-format.js";
import { formatSchema } from "../../src/sql/ddl.js";
import { messageRequest, readAsText } from "../support/messages.js";
import { tempDirectory } from "../support/temp.js";

/** Opens a value format, beside `files` by name. A message's offset is its index in the call of `decode`. */
export async function openMessages(name, options, { files = {}, ...settings } = {}) {
  const request = await messageRequest(options, settings);
  for (const [file, text] of Object.entries(files)) writeFileSync(join(request.baseDirectory, file), text);
  const format = await openValueFormat(name, request);
  const columns = new Set(format.schema.map((field) => field.name));
  return {
    schema: formatSchema(format.schema),
    async decode(...messages) {
      const builder = format.builder({ columns, scratchDirectory: tempDirectory() });
      const trace = (index) => ({ origin: { kind: "kafka", topic: "t", partition: 0, offset: String(index) } });
      try {
        await builder.addMessages(
          messages.map((message) => ({ bytes: Buffer.from(message) })),
          trace,
        );
      } catch (error) {
        await builder.discard();
        throw error;
      }
      const read = await readAsText(await builder.finish(), request.connection, columns);
      return { ...read, reasons: read.bad.map((record) => record.reason) };
    },
  };
}
