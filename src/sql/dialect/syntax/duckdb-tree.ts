// The parts of what `json_serialize_sql` gives that a skeleton can produce.

export interface RawExpression {
  readonly class: string;
  readonly type: string;
  readonly query_location?: number;
  readonly column_names?: readonly string[];
  readonly function_name?: string;
  readonly children?: readonly RawExpression[];
  readonly filter?: RawExpression;
  readonly input?: RawExpression;
  readonly lower?: RawExpression;
  readonly upper?: RawExpression;
  readonly subquery?: { readonly node: RawQuery };
  readonly partitions?: readonly RawExpression[];
  readonly orders?: readonly RawOrdering[];
  readonly start?: string;
  readonly end?: string;
  readonly start_expr?: RawExpression;
  readonly end_expr?: RawExpression;
  readonly filter_expr?: RawExpression;
}

export interface RawOrdering {
  readonly type: string;
  readonly null_order: string;
  readonly expression: RawExpression;
}

export interface RawFrom {
  readonly type: string;
  readonly alias?: string;
  readonly table_name?: string;
  readonly subquery?: { readonly node: RawQuery };
  readonly function?: RawExpression;
  readonly left?: RawFrom;
  readonly right?: RawFrom;
  readonly join_type?: string;
  readonly ref_type?: string;
  readonly condition?: RawExpression;
  readonly using_columns?: readonly string[];
}

export interface RawModifier {
  readonly type: string;
  readonly orders?: readonly RawOrdering[];
  readonly limit?: RawExpression;
  readonly offset?: RawExpression;
}

export interface RawQuery {
  readonly type: string;
  readonly modifiers?: readonly RawModifier[];
  readonly cte_map?: {
    readonly map?: readonly { readonly key: string; readonly value: { readonly query: { readonly node: RawQuery } } }[];
  };
  readonly select_list?: readonly RawExpression[];
  readonly from_table?: RawFrom;
  readonly where_clause?: RawExpression;
  readonly group_expressions?: readonly RawExpression[];
  readonly having?: RawExpression;
  readonly setop_type?: "UNION" | "INTERSECT" | "EXCEPT";
  readonly setop_all?: boolean;
  readonly left?: RawQuery;
  readonly right?: RawQuery;
}

export interface RawResult {
  readonly error_message?: string;
  readonly position?: string;
  readonly statements?: readonly { readonly node: RawQuery }[];
}
