import { formatName, formatType, parseType } from "../sql/ddl.js";
import { literalOf } from "../sql/values/literal.js";

/** A column, or a value that stands for `lit(value)`. */
export type Operand = Column | null | boolean | number | bigint | string | Date | Uint8Array;

/** Shared by every copy of this package in a process, as a pipeline's module may bring its own. */
const PARTS = Symbol.for("millrace.column");

interface Parts {
  readonly sql: string;
  /** Follows it in a select list. */
  readonly alias?: string;
  /** Follows it in ORDER BY. */
  readonly order?: string;
}

/** An expression, built by methods instead of written as SQL. Immutable. */
export class Column {
  /** @internal */
  readonly [PARTS]: Parts;

  /** @internal */
  constructor(parts: Parts) {
    this[PARTS] = parts;
  }

  plus(other: Operand): Column {
    return this.#infix("+", other);
  }

  minus(other: Operand): Column {
    return this.#infix("-", other);
  }

  multiply(other: Operand): Column {
    return this.#infix("*", other);
  }

  divide(other: Operand): Column {
    return this.#infix("/", other);
  }

  mod(other: Operand): Column {
    return this.#infix("%", other);
  }

  equalTo(other: Operand): Column {
    return this.#infix("=", other);
  }

  notEqual(other: Operand): Column {
    return this.#infix("!=", other);
  }

  eqNullSafe(other: Operand): Column {
    return this.#infix("<=>", other);
  }

  gt(other: Operand): Column {
    return this.#infix(">", other);
  }

  geq(other: Operand): Column {
    return this.#infix(">=", other);
  }

  lt(other: Operand): Column {
    return this.#infix("<", other);
  }

  leq(other: Operand): Column {
    return this.#infix("<=", other);
  }

  and(other: Operand): Column {
    return this.#infix("AND", other);
  }

  or(other: Operand): Column {
    return this.#infix("OR", other);
  }

  not(): Column {
    return new Column({ sql: `(NOT ${sqlOf(this)})` });
  }

  bitwiseAND(other: Operand): Column {
    return this.#infix("&", other);
  }

  bitwiseOR(other: Operand): Column {
    return this.#infix("|", other);
  }

  bitwiseXOR(other: Operand): Column {
    return this.#infix("^", other);
  }

  isNull(): Column {
    return this.#suffix("IS NULL");
  }

  isNotNull(): Column {
    return this.#suffix("IS NOT NULL");
  }

  isNaN(): Column {
    return this.#call("isnan");
  }

  isin(...values: readonly (Operand | readonly Operand[])[]): Column {
    const list = values.flat().map(sqlOf);
    return list.length === 0 ? this.notEqual(this) : this.#suffix(`IN (${list.join(", ")})`);
  }

  between(lower: Operand, upper: Operand): Column {
    return this.#suffix(`BETWEEN ${sqlOf(lower)} AND ${sqlOf(upper)}`);
  }

  like(pattern: string): Column {
    return this.#infix("LIKE", pattern);
  }

  ilike(pattern: string): Column {
    return this.#infix("ILIKE", pattern);
  }

  rlike(pattern: string): Column {
    return this.#infix("RLIKE", pattern);
  }

  contains(other: Operand): Column {
    return this.#call("contains", other);
  }

  startsWith(other: Operand): Column {
    return this.#call("startswith", other);
  }

  endsWith(other: Operand): Column {
    return this.#call("endswith", other);
  }

  substr(position: Operand, length: Operand): Column {
    return this.#call("substring", position, length);
  }

  /** An array's element, counted from 0, or a map's value. */
  getItem(key: Operand): Column {
    return new Column({ sql: `${sqlOf(this)}[${sqlOf(key)}]` });
  }

  getField(name: string): Column {
    return new Column({ sql: `${sqlOf(this)}.${quoted(name)}` });
  }

  /** `type` is Spark DDL, such as `"decimal(10,2)"`. */
  cast(type: string): Column {
    return new Column({ ...this[PARTS], sql: `CAST(${sqlOf(this)} AS ${formatType(parseType(type))})` });
  }

  alias(name: string): Column {
    return new Column({ ...this[PARTS], alias: name });
  }

  as(name: string): Column {
    return this.alias(name);
  }

  asc(): Column {
    return this.#ordered("ASC");
  }

  desc(): Column {
    return this.#ordered("DESC");
  }

  asc_nulls_last(): Column {
    return this.#ordered("ASC NULLS LAST");
  }

  desc_nulls_first(): Column {
    return this.#ordered("DESC NULLS FIRST");
  }

  /** As Spark SQL. */
  toString(): string {
    return sqlOf(this);
  }

  #infix(operator: string, other: Operand): Column {
    return this.#suffix(`${operator} ${sqlOf(other)}`);
  }

  #suffix(text: string): Column {
    return new Column({ sql: `(${sqlOf(this)} ${text})` });
  }

  #call(name: string, ...others: Operand[]): Column {
    return new Column({ sql: `${name}(${[this, ...others].map(sqlOf).join(", ")})` });
  }

  #ordered(order: string): Column {
    return new Column({ ...this[PARTS], order });
  }
}

/** What `when` returns: a column that takes more branches. */
export class CaseColumn extends Column {
  readonly #branches: string;

  /** @internal */
  constructor(branches: string) {
    super({ sql: `CASE${branches} END` });
    this.#branches = branches;
  }

  when(condition: Column, value: Operand): CaseColumn {
    return new CaseColumn(`${this.#branches} WHEN ${sqlOf(condition)} THEN ${sqlOf(value)}`);
  }

  otherwise(value: Operand): Column {
    return new Column({ sql: `CASE${this.#branches} ELSE ${sqlOf(value)} END` });
  }
}

/** A column by name. As in Spark, a dot reaches into a struct or an alias, unless it is between backticks. */
export function col(name: string): Column {
  const parts = Array.from(name.matchAll(/`((?:[^`]|``)*)`|[^.]+/g), ([whole, inner]) =>
    whole === "*" ? whole : quoted(inner?.replaceAll("``", "`") ?? whole),
  );
  return new Column({ sql: parts.join(".") });
}

export function lit(value: unknown): Column {
  return isColumn(value) ? value : new Column({ sql: literalOf(value) });
}

/** An expression in Spark SQL, which may end in an alias. */
export function expr(sql: string): Column {
  const [, body = sql, bare, inTicks] = /^(.*\S)\s+AS\s+(?:(\w+)|`((?:[^`]|``)+)`)\s*$/is.exec(sql) ?? [];
  // The line break ends any comment.
  const closed = body.includes("--") ? `${body}\n` : body;
  return new Column({
    sql: /^\s*(\w+\.)?\*\s*$/.test(body) ? body : `(${closed})`,
    alias: bare ?? inTicks?.replaceAll("``", "`"),
  });
}

export function when(condition: Column, value: Operand): CaseColumn {
  return new CaseColumn("").when(condition, value);
}

/** @internal */
export function sqlOf(operand: Operand): string {
  return isColumn(operand) ? operand[PARTS].sql : literalOf(operand);
}

/**
 * As an item of a select list, or of ORDER BY. Text is a column's name.
 * @internal
 */
export function itemOf(column: Column | string, place: "select" | "order"): string {
  const { sql, alias, order = "" } = (typeof column === "string" ? col(column) : column)[PARTS];
  if (place === "order") return `${sql} ${order}`;
  return alias === undefined ? sql : `${sql} AS ${quoted(alias)}`;
}

/**
 * Always in backticks, as the name may be a keyword.
 * @internal
 */
export function quoted(name: string): string {
  const formatted = formatName(name);
  return formatted === name ? `\`${name}\`` : formatted;
}

function isColumn(value: unknown): value is Column {
  return typeof value === "object" && value !== null && PARTS in value;
}
