import { once } from "../../once.js";
import type { DataType } from "../../types.js";
import { orderKey } from "../operators/comparison.js";

export function sorted(list: string, element: DataType, order: "ASC" | "DESC", nulls: "FIRST" | "LAST"): string {
  const how = `'${order}', 'NULLS ${nulls}'`;
  if (element.kind !== "array" && element.kind !== "struct") return `list_sort(${list}, ${how})`;
  return once(
    list,
    (items) =>
      `list_select(${items}, list_grade_up(list_transform(${items}, lambda item: ${orderKey({ sql: "item", type: element })}), ${how}))`,
  );
}

export function extremeOf(list: string, element: DataType, which: "min" | "max"): string {
  if (element.kind !== "array" && element.kind !== "struct") return `list_${which}(${list})`;
  return `${sorted(list, element, which === "min" ? "ASC" : "DESC", "LAST")}[1]`;
}
