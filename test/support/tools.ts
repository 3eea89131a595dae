import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of an outside program. Without it, its tests are skipped loudly, and in CI they fail. */
export function findTool(name) {
  for (const directory of (process.env.PATH ?? "").split(delimiter)) {
    try {
      accessSync(join(directory, name), constants.X_OK);
      return join(directory, name);
    } catch {}
  }
  if (process.env.CI) throw new Error(`${name} is not installed, and CI skips no test.`);
  console.warn(`\nSKIPPED: the tests that need ${name}, which is not on the PATH.\n`);
  return undefined;
}
