import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checksumOfInput, dataFiles, SCHEMA } from "../support/data.mjs";

const ROWS_PER_FILE = 100;

/** The standard rows again, cut into small files. */
async function smallFiles(rows) {
  const whole = await dataFiles("csv", rows, { name: "one-file", perFile: rows });
  const directory = `${whole}-cut`;
  if (existsSync(directory)) return directory;
  const unfinished = `${directory}.tmp`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished);
  const lines = readFileSync(join(whole, "000000.csv"), "utf8").split(/(?<=\n)/);
  for (let first = 0; first < rows; first += ROWS_PER_FILE) {
    writeFileSync(join(unfinished, `${first}.csv`), lines.slice(first, first + ROWS_PER_FILE).join(""));
  }
  renameSync(unfinished, directory);
  return directory;
}

export default async function manySmallFiles(bench) {
  const files = Math.max(20, Math.round(bench.rows / 5000) * 10);
  const load = async (count) => {
    const rows = count * ROWS_PER_FILE;
    const source = { format: "csv", path: await smallFiles(rows), schema: SCHEMA };
    return bench.pipeline({ source }, { rows, checksum: () => checksumOfInput(rows) });
  };
  const results = await bench.compare({
    [`${(files / 10).toLocaleString("en")} files of ${ROWS_PER_FILE} rows`]: await load(files / 10),
    [`${files.toLocaleString("en")} files of ${ROWS_PER_FILE} rows`]: await load(files),
    "The same rows in large files": bench.fileLoad("csv", { rows: files * ROWS_PER_FILE }),
  });
  const [few, many, large] = Object.values(results);
  bench.ratio("Time at ten times the files", many.seconds / few.seconds, "10 or less");
  bench.ratio("Small files against large ones", many.rate / large.rate);
}
