import type { FunctionDefinition } from "../definition.js";
import { AGGREGATES } from "./aggregates.js";
import { ANALYTICS } from "./analytics.js";
import { ARRAYS } from "./arrays.js";
import { BITWISE } from "./bitwise.js";
import { CIPHERS } from "./ciphers.js";
import { CONDITIONALS } from "./conditionals.js";
import { DATES } from "./dates.js";
import { ENCODINGS } from "./encodings.js";
import { GENERATORS } from "./generators.js";
import { JSON_AND_CSV } from "./json/index.js";
import { LAMBDAS } from "./lambdas.js";
import { MAPS } from "./maps.js";
import { MATH } from "./math.js";
import { MISCELLANY, UNSUPPORTED } from "./miscellany.js";
import { REGEXES } from "./regexes.js";
import { STATISTICS } from "./statistics.js";
import { STRINGS } from "./strings.js";
import { STRUCTS } from "./structs.js";
import { TIMESTAMPS } from "./timestamps.js";
import { URLS } from "./urls.js";

/** Spark's functions, by the heading under which the docs list them. */
export const FAMILIES: Readonly<Record<string, readonly FunctionDefinition[]>> = {
  Math: MATH,
  Bitwise: BITWISE,
  Strings: STRINGS,
  "Regular expressions": REGEXES,
  "Encodings, hashes and ciphers": [...ENCODINGS, ...CIPHERS],
  URLs: URLS,
  "Dates and times": [...TIMESTAMPS, ...DATES],
  "Conditions and NULL": CONDITIONALS,
  Arrays: ARRAYS,
  "Maps and structs": [...MAPS, ...STRUCTS],
  Lambdas: LAMBDAS,
  "JSON and CSV": JSON_AND_CSV,
  Aggregates: [...AGGREGATES, ...STATISTICS],
  "Window functions": ANALYTICS,
  Generators: GENERATORS,
  Miscellany: MISCELLANY,
  "Not supported": UNSUPPORTED,
};
