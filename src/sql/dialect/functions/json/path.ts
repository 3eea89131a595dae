import { once } from "../../../once.js";
import { quoteText } from "../../../quote.js";
import { remembering, scripted } from "../../../scripted.js";
import type { Expr } from "../../expression.js";
import { ANY_JSON } from "./shapes.js";
import { type Node, parseJson, textOf, writeJson } from "./tree.js";

const EVERY = Symbol("every element");

/** A key, an index, or `[*]`. */
type Step = string | number | typeof EVERY;

const STEP = /\[\s*(?:(\d+)|(\*))\s*\]|\.\s*([^.[]+)|\['\s*([^'?]+)'\]|./gs;

const readPath = remembering((path): readonly Step[] | false => {
  const steps = Array.from(path.slice(1).matchAll(STEP), ([, index, every, name, quoted]) => {
    return index === undefined ? (every ? EVERY : (name ?? quoted)) : Number(index);
  });
  return path.startsWith("$") && steps.every((step) => step !== undefined && step !== "*") && (steps as Step[]);
});

/** How matches are written: a lone string bare or in quotes, or arrays spread into the one around them. */
type Style = "bare" | "quoted" | "spread";

function select(node: Node, [step, ...rest]: readonly Step[], style: Style): string[] {
  if (step === undefined) {
    if (node.kind === "array" && style === "spread") return node.items.flatMap((item) => select(item, [], style));
    return [style === "bare" ? textOf(node) : writeJson(node)];
  }
  if (typeof step === "string") {
    const values =
      node.kind === "object" ? node.members.filter(([key, value]) => key === step && value.kind !== "null") : [];
    return values.map(([, value]) => select(value, rest, style)).find((found) => found.length > 0) ?? [];
  }
  if (node.kind !== "array") return [];
  if (step !== EVERY) {
    const item = node.items[step];
    return item === undefined ? [] : select(item, rest, rest[0] === EVERY ? "quoted" : style);
  }
  const twice = rest[0] === EVERY;
  const inner = twice || style === "spread" ? "spread" : "quoted";
  const found = node.items
    .map((item) => select(item, rest.slice(Number(twice)), inner))
    .filter((each) => each.length > 0);
  if (found.length === 0) return [];
  return found.length === 1 && !twice && style !== "quoted" ? found.flat() : [`[${found.flat().join(",")}]`];
}

const exactly = scripted("get_json_object", (json, path) => {
  const [steps, node] = [readPath(path), parseJson(json, "controls")];
  return steps && node ? select(node, steps, "bare")[0] : null;
});

/** DuckDB takes these for numbers. They are cheaper to look for than the whole grammar is to match. */
const NOT_NUMBERS = ["NaN", "nan", "Inf", "inf", "Nan", "NAN", "INF"];

/** Finds a number or a character that Java may print otherwise than DuckDB. */
const PRINTED_OTHERWISE = "(?:^|[[:,])-?(?:\\d{8,}\\.|0\\.000|\\d(?:\\.\\d+)?[eE])|[\\x{10000}-\\x{10ffff}]";

/** DuckDB's answer for standard JSON, unless it holds such a value, or is NULL where a repeated key may give more. */
function extracted(json: string, path: string, keys: readonly string[], exact: (json: string) => string): string {
  return once(json, (text) => {
    const suspect = `regexp_matches(${text}, ',\\s*[\\]}]') OR ${NOT_NUMBERS.map((word) => `contains(${text}, '${word}')`).join(" OR ")}`;
    const standard = `CASE WHEN ${suspect} THEN regexp_full_match(${text}, ${quoteText(ANY_JSON)}) ELSE true END`;
    // Outside any CASE, DuckDB checks a text once for all the paths that a query reads from it.
    const checked = `[${text}][CAST(${standard} AS INTEGER) * CAST(json_valid(${text}) AS INTEGER)]`;
    const repeated = keys.map((key) => `${text} LIKE ${quoteText(`%"${key}"%"${key}"%`)}`);
    const found = `json_extract_string(${checked}, ${quoteText(path)})`;
    const doubtful = `CASE WHEN ${found} IS NULL THEN ${[`${checked} IS NULL`, ...repeated].join(" OR ")} WHEN ${found} GLOB '[-0-9[{]*' THEN regexp_matches(${found}, ${quoteText(PRINTED_OTHERWISE)}) END`;
    return `CASE WHEN ${doubtful} THEN ${exact(text)} ELSE ${found} END`;
  });
}

export function getJsonObject(json: Expr, path: Expr): string {
  const steps = typeof path.value === "string" && readPath(path.value);
  const exact = (text: string): string => exactly(text, path.sql);
  // Spark gives the text "null" for a null element, but NULL for a null member.
  if (!steps || typeof steps.at(-1) !== "string" || steps.some((step) => step === EVERY || /["\\*]/.test(String(step))))
    return exact(json.sql);
  return extracted(
    json.sql,
    `$${steps.map((step) => (typeof step === "string" ? `."${step}"` : `[${String(step)}]`)).join("")}`,
    steps.filter((step) => typeof step === "string"),
    exact,
  );
}

export const jsonTupleField = scripted("json_tuple", (json, key) => {
  const node = parseJson(json, "controls");
  const [, value] =
    (node?.kind === "object" && node.members.findLast(([name, each]) => name === key && each.kind !== "null")) || [];
  return value && textOf(value);
});
