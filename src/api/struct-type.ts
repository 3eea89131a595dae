import { formatName, formatSchema, formatType, parseSchema } from "../sql/ddl.js";
import type { Schema } from "../sql/types.js";

export interface StructField {
  readonly name: string;
  /** In Spark's DDL, such as `DECIMAL(10,2)` or `ARRAY<STRING>`. */
  readonly type: string;
}

/** A schema, built as in Spark: `new StructType().add("id", "integer")`. Immutable. */
export class StructType {
  readonly fields: readonly StructField[];

  constructor(fields: readonly StructField[] = []) {
    this.fields = [...fields];
  }

  static fromDDL(ddl: string): StructType {
    return structTypeOf(parseSchema(ddl));
  }

  /** `nullable` is accepted for Spark's sake. The target table decides whether a column takes NULL. */
  add(name: string, type: string | StructType, _nullable?: boolean): StructType {
    return new StructType([
      ...this.fields,
      { name, type: typeof type === "string" ? type : `STRUCT<${type.toDDL()}>` },
    ]);
  }

  get fieldNames(): string[] {
    return this.fields.map((field) => field.name);
  }

  toDDL(): string {
    return formatSchema(parseSchema(this.fields.map(({ name, type }) => `${formatName(name)} ${type}`).join(", ")));
  }
}

/** @internal */
export function structTypeOf(schema: Schema): StructType {
  return new StructType(schema.map(({ name, type }) => ({ name, type: formatType(type) })));
}

/** @internal */
export function schemaOf(schema: string | StructType): Schema {
  return parseSchema(typeof schema === "string" ? schema : schema.toDDL());
}
