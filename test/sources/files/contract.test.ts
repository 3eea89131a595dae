import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileSource } from "../../../src/sources/files/index.js";
import { tempDirectory } from "../../support/temp.js";
import { sourceContract } from "../contract.js";

function subject(write, options = {}) {
  const path = tempDirectory();
  let files = 0;
  return {
    provider: fileSource,
    setup: { format: "json", path, options },
    origin: "file",
    add: (lines) => write(path, files++, `${lines.join("\n")}\n`),
  };
}

const asNewFile = (path, number, text) => writeFileSync(join(path, `${number}.json`), text);

sourceContract("a folder", () => subject(asNewFile));
sourceContract("a folder that is cleaned", () => subject(asNewFile, { cleanSource: "delete", settleTime: 0 }));
sourceContract("a growing file", () => subject((path, _, text) => appendFileSync(join(path, "log.json"), text)));
