import { formatWholeFloating } from "../../numbers.js";
import { once } from "../../once.js";
import { quoteText } from "../../quote.js";
import { scripted } from "../../scripted.js";
import { toWallClock } from "../../time-zone.js";
import type { DecimalType } from "../coercion.js";
import { bind, type Expr, fieldOf, typed, variable } from "../expression.js";
import { amountOf, formatCalendarInterval, formatInterval } from "../intervals.js";
import { formatDate, formatTimestamp } from "../literals.js";

const wholeFloating = scripted("format_whole_floating", (whole, bits) =>
  formatWholeFloating(Number(whole), Number(bits)),
);
const farDate = scripted("format_date", (days) => formatDate(Number(days)));
const farTimestamp = scripted("format_timestamp", (micros) => formatTimestamp(BigInt(micros)));
const brokenUtf8 = scripted("decode_leniently", (hex) => Buffer.from(hex, "hex").toString());
const interval = scripted("format_interval", (amount, fields) =>
  formatInterval(BigInt(amount), { kind: "interval", fields }),
);
const calendarInterval = scripted("format_calendar_interval", (months, days, micros) =>
  formatCalendarInterval({ months: Number(months), days: Number(days), micros: BigInt(micros) }),
);

const text = (sql: string): string => `CAST(${sql} AS VARCHAR)`;

/** SQL for Spark's `CAST(value AS STRING)`. */
export function toText(value: Expr, timeZone: string): string {
  const { sql, type } = value;
  const element = (of: Expr): string => `coalesce(${toText(of, timeZone)}, 'null')`;
  switch (type.kind) {
    case "string":
      return sql;
    case "float":
    case "double":
      return bind([value], floatingText);
    case "decimal":
      return decimalText(value, type);
    case "binary":
      // TRY takes no volatile expression.
      return once(sql, (bytes) => `coalesce(TRY(decode(${bytes})), ${brokenUtf8(`hex(${bytes})`)})`);
    case "date":
      return calendarText(value, (day) => farDate(text(`${day} - DATE '1970-01-01'`)));
    case "timestamp":
    case "timestamp_ntz": {
      const wall = type.kind === "timestamp" ? { ...value, sql: toWallClock(sql, timeZone) } : value;
      return calendarText(wall, (clock) => farTimestamp(text(`epoch_us(${clock})`)));
    }
    case "interval":
      return type.fields === ""
        ? bind([value], calendarIntervalText)
        : interval(text(amountOf(value)), quoteText(type.fields));
    case "array": {
      const item = variable(type.element);
      return `('[' || ${joined(sql, item, element(item))} || ']')`;
    }
    case "map": {
      const entry = variable(type);
      const key = typed(`(${entry.sql}).key`, type.key);
      const mapped = typed(`(${entry.sql}).value`, type.value);
      return `('{' || ${joined(`map_entries(${sql})`, entry, `${element(key)} || ' -> ' || ${element(mapped)}`)} || '}')`;
    }
    case "struct":
      return bind([value], (struct) => {
        const fields = type.fields.map((field) => element(fieldOf(struct, field)));
        return `CASE WHEN ${struct.sql} IS NOT NULL THEN '{' || concat_ws(', ', ${fields.join(", ")}) || '}' END`;
      });
    default:
      return text(sql);
  }
}

function joined(list: string, item: Expr, itemText: string): string {
  return once(`list_transform(${list}, lambda ${item.sql}: ${itemText})`, (texts) => {
    return `CASE WHEN len(${texts}) = 0 THEN '' ELSE list_aggregate(${texts}, 'string_agg', ', ') END`;
  });
}

/** DuckDB finds the same shortest digits as Java, but turns to an exponent at other sizes. */
function floatingText({ sql, type }: Expr): string {
  const bits = type.kind === "float" ? 24 : 53;
  const scientific = once(text(`abs(${sql})`), (shortest) => {
    const digits = `trim(replace(split_part(${shortest}, 'e', 1), '.', ''), '0')`;
    const plainExponent = `CASE WHEN ${shortest} LIKE '0%' THEN -4 ELSE strpos(${shortest}, '.') - 2 END`;
    const exponent = `coalesce(TRY_CAST(split_part(${shortest}, 'e', 2) AS INTEGER), ${plainExponent})`;
    return `regexp_replace(regexp_replace(${digits}, '^.$', '\\00'), '^.', '\\0.') || 'E' || ${exponent}`;
  });
  return [
    `CASE WHEN abs(${sql}) >= 1e-3 AND abs(${sql}) < 1e7 OR ${sql} = 0 THEN ${text(sql)} WHEN isnan(${sql}) THEN 'NaN'`,
    `WHEN abs(${sql}) >= ${2 ** bits}e0 AND abs(${sql}) < 9223372036854775808e0 THEN ${wholeFloating(text(`CAST(${sql} AS BIGINT)`), `'${bits}'`)}`,
    `WHEN ${sql} IS NOT NULL THEN CASE WHEN ${sql} < 0 THEN '-' ELSE '' END`,
    `|| CASE WHEN isinf(${sql}) THEN 'Infinity' ELSE ${scientific} END END`,
  ].join(" ");
}

function decimalText(value: Expr, { precision, scale }: DecimalType): string {
  // DuckDB leaves out the zero before the point where the type has no room for it.
  const plain = (sql: string): string => (precision === scale ? `replace(${text(sql)}, '.', '0.')` : text(sql));
  if (scale <= 6) return plain(value.sql);
  return bind([value], ({ sql }) => {
    const scientific = once(`coalesce(nullif(ltrim(${text(sql)}, '-0.'), ''), '0')`, (digits) => {
      return `rtrim(${digits}[1] || '.' || ${digits}[2:], '.') || 'E' || (length(${digits}) - ${scale + 1})`;
    });
    const sign = `CASE WHEN ${sql} < 0 THEN '-' ELSE '' END`;
    return `CASE WHEN abs(${sql}) < .000001 THEN ${sign} || ${scientific} ELSE ${plain(sql)} END`;
  });
}

function calendarText(value: Expr, far: (sql: string) => string): string {
  return bind([value], ({ sql }) => {
    return `CASE WHEN ${sql} < '0001-01-01' OR ${sql} >= '10000-01-01' THEN ${far(sql)} ELSE ${text(sql)} END`;
  });
}

function calendarIntervalText({ sql }: Expr): string {
  const micros = `hour(${sql}) * 3600000000 + minute(${sql}) * 60000000 + microsecond(${sql})`;
  return calendarInterval(text(`year(${sql}) * 12 + month(${sql})`), text(`day(${sql})`), text(micros));
}
