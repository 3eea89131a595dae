import type { JoinType } from "../plan.js";
import { errorAt } from "../tokens.js";
import { MAX_NESTING, tooDeep } from "./cursor.js";
import type { RawExpression, RawFrom, RawOrdering, RawQuery } from "./duckdb-tree.js";
import { LOOSE_OPERATORS } from "./respell-expression.js";
import type { Piece } from "./skeleton.js";
import {
  type Bound,
  type CommonTable,
  type FromNode,
  type FromOf,
  type Naming,
  type Node,
  type Ordering,
  type QueryNode,
  type SetNode,
  VALUES,
  type WindowNode,
} from "./tree.js";

const JOIN_TYPES: Readonly<Record<string, JoinType>> = {
  INNER: "inner",
  LEFT: "left",
  RIGHT: "right",
  FULL: "full",
  OUTER: "full",
  SEMI: "semi",
  ANTI: "anti",
};
const OPERATOR_FUNCTIONS: Readonly<Record<string, string>> = { "||": "concat", rlike: "rlike" };

/** DuckDB balances a chain of unions, but Spark widens their types from left to right. */
function leaningLeft(node: SetNode): SetNode {
  const { right } = node;
  if (right.kind !== "set" || right.operator !== "UNION" || node.operator !== "UNION") return node;
  return {
    ...node,
    at: right.at,
    left: leaningLeft({ ...node, at: right.left.at, right: right.left }),
    right: right.right,
  };
}

/** Turns DuckDB's tree of a skeleton into the tree of the user's query, and refuses what it does not expect. */
export class TreeReader {
  /** Those that are no WITH clause's. */
  readonly tables: FromOf<"table">[] = [];
  callsFunctions = false;
  private commonTables = new Map<string, CommonTable>();
  private depth = 0;
  private lastAt = 0;

  constructor(
    private readonly sql: string,
    private readonly pieces: ReadonlyMap<number, Piece>,
  ) {}

  query(raw: RawQuery | undefined): QueryNode {
    if (raw === undefined) return this.unsupported();
    const outside = this.commonTables;
    for (const { key, value } of raw.cte_map?.map ?? []) {
      const { alias = "", columns } = this.naming(key);
      if (this.commonTables.get(alias.toLowerCase()) !== outside.get(alias.toLowerCase())) {
        throw errorAt(this.sql, this.lastAt, `WITH defines "${alias}" twice.`, "Rename one of the two.");
      }
      const definition = { query: this.query(value.query.node), columns };
      this.commonTables = new Map(this.commonTables).set(alias.toLowerCase(), definition);
    }
    const query = this.body(raw);
    this.commonTables = outside;
    return query;
  }

  private body(raw: RawQuery): QueryNode {
    const modifiers = raw.modifiers ?? [];
    const limits = modifiers.find(({ type }) => type === "LIMIT_MODIFIER");
    const ordered = {
      order: this.orderings(modifiers.find(({ type }) => type === "ORDER_MODIFIER")?.orders),
      limit: this.optional(limits?.limit),
      offset: this.optional(limits?.offset),
    };
    if (raw.setop_type !== undefined) {
      const [left, right] = [this.query(raw.left), this.query(raw.right)];
      const set = {
        kind: "set",
        at: right.at,
        operator: raw.setop_type,
        all: raw.setop_all === true,
        left,
        right,
      } as const;
      return { ...leaningLeft({ ...set, order: [] }), ...ordered };
    }
    const items = this.expressions(raw.select_list);
    return {
      kind: "select",
      at: items[0]?.at ?? this.unsupported(),
      distinct: modifiers.some(({ type }) => type === "DISTINCT_MODIFIER"),
      items,
      from: raw.from_table?.type === "EMPTY" ? undefined : this.from(raw.from_table),
      where: this.optional(raw.where_clause),
      groups: this.expressions(raw.group_expressions),
      having: this.optional(raw.having),
      ...ordered,
    };
  }

  private from(raw: RawFrom | undefined): FromNode {
    if (raw === undefined) return this.unsupported();
    if (raw.type === "JOIN") return this.join(raw);
    const named = { naming: this.naming(raw.alias), at: this.lastAt };
    if (raw.function !== undefined) {
      const call = this.expression(raw.function);
      return call.kind === "call" ? { kind: "function", call, ...named } : this.unsupported();
    }
    const inner = raw.subquery?.node;
    if (inner !== undefined) {
      const first = inner.select_list?.[0]?.column_names?.[0];
      if (first === undefined || this.named(first).note?.kind !== "nested")
        return { kind: "subquery", query: this.query(inner), ...named };
      return { kind: "nested", from: this.from(inner.from_table), ...named };
    }
    const { note } = this.named(raw.table_name);
    if (note?.kind !== "name") return this.unsupported();
    const [name = "", ...more] = note.parts;
    const definition = more.length === 0 ? this.commonTables.get(name.toLowerCase()) : undefined;
    if (definition !== undefined) return { kind: "common", name, definition, ...named };
    const table = { kind: "table", parts: note.parts, ...named } as const;
    this.tables.push(table);
    return table;
  }

  private join(raw: RawFrom): FromNode {
    const [left, right] = [this.from(raw.left), this.from(raw.right)];
    const listed = raw.using_columns && this.naming(raw.using_columns[0]).columns;
    const using = raw.ref_type === "NATURAL" ? "natural" : listed;
    const type = JOIN_TYPES[raw.join_type ?? ""] ?? this.unsupported();
    return {
      kind: "join",
      at: right.at,
      naming: {},
      type,
      left,
      right,
      using,
      condition: this.optional(raw.condition),
    };
  }

  private optional(raw: RawExpression | undefined): Node | undefined {
    return raw && this.expression(raw);
  }

  private expressions(raws: readonly (RawExpression | undefined)[] = []): Node[] {
    return raws.map((raw) => this.expression(raw ?? this.unsupported()));
  }

  private expression(raw: RawExpression): Node {
    if (++this.depth > MAX_NESTING) throw tooDeep(this.sql, this.lastAt);
    const node = raw.function_name === "&" ? this.regroup(raw) : this.node(raw);
    this.depth--;
    return node;
  }

  private node(raw: RawExpression): Node {
    if (raw.subquery !== undefined) {
      const query = this.query(raw.subquery.node);
      return { kind: "subquery", at: query.at, args: [], query };
    }
    const piece = raw.class === "COLUMN_REF" ? this.named(raw.column_names?.[0]) : this.located(raw);
    const args = this.expressions(raw.class === "BETWEEN" ? [raw.input, raw.lower, raw.upper] : raw.children);
    const node = this.filled(piece, args);
    if (node.kind !== "call") return node;
    const over = raw.class === "WINDOW" ? this.window(raw) : undefined;
    return { ...node, filter: this.optional(raw.filter ?? raw.filter_expr), over };
  }

  private filled({ note, at }: Piece, args: readonly Node[]): Node {
    if (note === undefined || note.kind === "naming" || note.kind === "nested") return this.unsupported();
    const [only] = args;
    if (note.kind === "row" && args.length === 1 && only !== undefined && only.kind !== "alias") return only;
    const name = note.kind === "operator" ? OPERATOR_FUNCTIONS[note.operator] : undefined;
    this.callsFunctions ||=
      (note.kind === "call" && note.name !== VALUES) ||
      (note.kind === "name" && /^current_/i.test(note.parts[0] ?? "")) ||
      name !== undefined;
    if (note.kind !== "operator" || name === undefined) return { ...note, at, args };
    const call: Node = { kind: "call", name, at, args };
    return note.negated ? { kind: "operator", operator: "not", at, args: [call] } : call;
  }

  /** DuckDB reads a chain of loose operators from left to right. */
  private regroup(raw: RawExpression): Node {
    const chain: { readonly piece: Piece; right: Node }[] = [];
    let leftmost = raw;
    for (; leftmost.function_name === "&"; leftmost = leftmost.children?.[0] ?? this.unsupported()) {
      const right = this.expression(leftmost.children?.[1] ?? this.unsupported());
      if (chain.unshift({ piece: this.located(leftmost), right }) > MAX_NESTING) throw tooDeep(this.sql, this.lastAt);
    }
    const head = { right: this.expression(leftmost) };
    for (const level of LOOSE_OPERATORS) {
      let previous = head;
      for (const link of chain.splice(0)) {
        const { piece, right } = link;
        if (piece.note?.kind === "operator" && level.includes(piece.note.operator)) {
          previous.right = this.filled(piece, [previous.right, right]);
        } else {
          chain.push(link);
          previous = link;
        }
      }
    }
    return head.right;
  }

  private window(raw: RawExpression): WindowNode {
    const bound = (name = "", distance?: RawExpression): Bound => ({
      side: name.includes("PRECEDING") ? "PRECEDING" : name.includes("FOLLOWING") ? "FOLLOWING" : "CURRENT ROW",
      distance: this.optional(distance),
    });
    return {
      partitions: this.expressions(raw.partitions),
      order: this.orderings(raw.orders),
      unit: `${raw.start}${raw.end}`.includes("_RANGE") ? "RANGE" : "ROWS",
      bounds: [bound(raw.start, raw.start_expr), bound(raw.end, raw.end_expr)],
    };
  }

  private orderings(raws: readonly RawOrdering[] = []): Ordering[] {
    return raws.map(({ type, null_order: nulls, expression }) => {
      const descending = type === "DESCENDING";
      const nullsFirst = nulls === "ORDER_DEFAULT" ? !descending : nulls.includes("FIRST");
      return { node: this.expression(expression), descending, nullsFirst };
    });
  }

  private naming(placeholder: string | undefined): Naming {
    const { note } = this.named(placeholder);
    return note?.kind === "naming" ? note : this.unsupported();
  }

  private named(placeholder = ""): Piece {
    return this.pieceAt(Number(placeholder.slice(1) || Number.NaN));
  }

  private located({ function_name: name = "", query_location: offset = -1 }: RawExpression): Piece {
    return /^t\d+$/.test(name) ? this.named(name) : this.pieceAt(offset);
  }

  private pieceAt(offset: number): Piece {
    const piece = this.pieces.get(offset) ?? this.unsupported();
    this.lastAt = piece.at;
    return piece;
  }

  private unsupported(): never {
    throw errorAt(this.sql, this.lastAt, "This syntax is not supported.", "Write it another way.");
  }
}
