import { ConfigError } from "../../common/errors.js";
import type { SourceContext, SourceProvider, SourceRequest } from "../../sources/source.js";
import { checkTimeZone } from "../../sql/time-zone.js";
import { formatTableName } from "../table/table.js";
import { chosenColumns, describeColumns } from "./columns.js";
import { pushed } from "./filters.js";
import type { ReadOptions } from "./options.js";
import { Reading } from "./reading.js";
import { retryingBy } from "./retrying.js";
import { TableSource } from "./source.js";
import { readTarget } from "./vendors.js";

/** The formats `doris` and `starrocks`. */
export const warehouseSource: SourceProvider = async (request) => {
  const { format, log } = request;
  refuseMisuse(request);
  const target = readTarget(request);
  const { table, options } = target;
  const mode = modeOf(options, format);
  const clocks = {
    table: target.timeZone ?? request.timeZone,
    session: request.timeZone,
    zoneless: options["read.zoneless-datetime"],
  };
  const zone = checkTimeZone(clocks.table, `${format}.timezone`);

  const retrying = retryingBy(options, log);
  const warehouse = target.connect();
  const { signal } = new AbortController();
  const all = await retrying(() => describeColumns(warehouse, target, signal), signal).finally(() => warehouse.close());
  const columns = chosenColumns(all, target, request.schema);

  const readingOf = ({ columns: names, needs = [] }: Pick<SourceContext, "columns" | "needs">): Reading => {
    const rules = { columns, zone, maxInCount: options["filter.query.in.max.count"] };
    const wanted = columns.filter(({ name }) => names.has(name));
    const filterQuery = options["filter.query"];
    return new Reading({
      table,
      wanted,
      all,
      clocks,
      filterQuery,
      ...(options["read.pushdown"] && pushed(needs, rules)),
    });
  };
  return {
    schema: columns.map(({ name, type }) => ({ name, type })),
    description: `${warehouse.name} table ${formatTableName(table)}`,
    identity: `${format}:${formatTableName(table)}`,
    explain(context) {
      const reading = readingOf(context);
      const { where = "none", limit } = reading.parts;
      const sent =
        mode === "thrift"
          ? `Thrift scans of: ${reading.planStatement}`
          : `Flight SQL, by tablet: ${reading.flightStatement()}`;
      return [`pushed filter: ${where}`, ...(limit === undefined ? [] : [`stops after: ${limit} rows`]), sent];
    },
    open: async (context) =>
      new TableSource(readingOf(context), { target, mode, retrying, directory: context.scratchDirectory }),
  };
};

function refuseMisuse({ format, streaming, path }: SourceRequest): void {
  if (streaming) {
    throw new ConfigError("NOT_A_STREAM", {
      problem: `A ${format} table cannot be read as a stream.`,
      remedy: `Read it as a batch: with session.read, or in millrace sql through a view USING ${format}.`,
      option: "source.format",
    });
  }
  if (path === undefined) return;
  const remedy = `Name the table in the option ${format}.table.identifier.`;
  throw new ConfigError("BAD_OPTION", { problem: `The ${format} source takes no path.`, remedy, option: "path" });
}

function modeOf(options: ReadOptions, format: string): "thrift" | "arrow" {
  const asked = (["read.bitmap-to-string", "read.bitmap-to-base64"] as const).filter((name) => options[name]);
  const [first, second] = asked.map((name) => `${format}.${name}`);
  if (first === undefined) return options["read.mode"] ?? "thrift";
  if (second === undefined && options["read.mode"] !== "thrift") return "arrow";
  throw new ConfigError("BAD_OPTION", {
    problem: second
      ? `${first} and ${second} exclude each other.`
      : `${first} needs Arrow Flight SQL, and the read mode is thrift.`,
    remedy: second ? "Set only one of them." : `Set ${format}.read.mode to arrow, or leave it out.`,
    option: first,
  });
}
