import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** The declarations that an entry point exports, and all that they name in turn, without comments. */
export function declarationsOf(entry: string) {
  const found = new Map<string, string>();
  const visit = (file, name) => {
    const text = readFileSync(file, "utf8")
      .replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, "")
      .replace(/^ +(#private;|private .*)\n/gm, "");
    const declared = text
      .split(/^(?=[a-z])/m)
      .filter((statement) =>
        new RegExp(`^(export )?(declare )?(abstract )?(class|interface|type|function|const) ${name}\\b`).test(
          statement,
        ),
      );
    if (declared.length === 0) {
      const from = new RegExp(
        `^(?:import|export) (?:type )?\\{[^}]*\\b${name}\\b[^}]*\\} from "(\\..*)\\.js"`,
        "m",
      ).exec(text)?.[1];
      if (from !== undefined) visit(join(dirname(file), `${from}.d.ts`), name);
    } else if (!found.has(`${name} ${file}`)) {
      found.set(`${name} ${file}`, declared.join("").replace(/^(export )?(declare )?/gm, ""));
      for (const used of new Set(
        declared
          .join()
          .replace(/"[^"]*"/g, "")
          .match(/\b[A-Z]\w+/g),
      ))
        visit(file, used);
    }
  };
  const lists = readFileSync(entry, "utf8").matchAll(/export (type )?\{([^}]*)\}/g);
  const exported = [...lists]
    .flatMap(([, type = "", names]) => names.split(",").map((name) => type + name.trim()))
    .filter((name) => /\w$/.test(name));
  for (const name of exported) visit(entry, name.replace("type ", ""));
  const sorted = [...found].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, declaration]) => declaration);
  return `${sorted.join("")}\nexport { ${exported.sort().join(", ")} };\n`;
}
