import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileSource } from "../../../src/sources/files/index.js";
import { tempDirectory } from "../../support/temp.js";
import { SourceHarness } from "../harness.js";

export const range = (from, count) => Array.from({ length: count }, (_, index) => from + index);
export const csvRows = (from, count) => range(from, count).reduce((text, id) => `${text}${id},name ${id}\n`, "");

/** A folder and a source over it. */
export function inbox(options = {}, setup = {}) {
  const folder = join(tempDirectory(), "in");
  mkdirSync(folder);
  const harness = new SourceHarness(fileSource, {
    format: "csv",
    path: folder,
    schema: "id INT, name STRING",
    options,
    ...setup,
  });
  const path = (name) => join(folder, name);
  const write = (name, content) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
  };
  const age = (name, seconds = 3600) => {
    const time = Date.now() / 1000 - seconds;
    utimesSync(path(name), time, time);
  };
  let order = 86_400;
  /** Writes a file that has long been at rest, and is newer than those before it. */
  const put = (name, content) => {
    write(name, content);
    age(name, order--);
  };
  const warnings = () => harness.lines.filter((line) => line.startsWith("warn"));
  return { harness, folder, path, write, age, put, warnings };
}
