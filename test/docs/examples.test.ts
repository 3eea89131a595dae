import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse, stringify } from "yaml";
import { loadPipeline } from "../../src/cli/pipeline/index.js";
import { Sandbox } from "../../src/sandbox/index.js";
import { dropFile, runCli } from "../support/cli.js";
import { tempDirectory } from "../support/temp.js";
import { OPTION_GROUPS } from "./option-groups.js";
import { optionsOf } from "./reference.js";

const PAGES = [
  "README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(page, "utf8");

function blocks(language) {
  return PAGES.flatMap((page) =>
    Array.from(textOf(page).matchAll(new RegExp(`^\`\`\`${language}\\n([\\s\\S]*?)^\`\`\``, "gm")), ([, code]) => ({
      page,
      code,
    })),
  );
}

/** What a page's examples may take for granted. */
const GIVEN = `
declare const session: import("millrace").Session;
declare const target: Record<string, string>;
declare const events: import("millrace").DataFrame;
declare const orders: import("millrace").DataFrame;
declare const allOrders: Record<string, string>;
declare const largeOrders: Record<string, string>;
`;

test("the TypeScript examples pass the type checker", () => {
  const cwd = tempDirectory();
  mkdirSync(join(cwd, "node_modules"));
  for (const [name, path] of [
    ["millrace", "."],
    ["zod", "node_modules/zod"],
    ["@types", "node_modules/@types"],
  ]) {
    symlinkSync(resolve(path), join(cwd, "node_modules", name));
  }
  const files = blocks("ts").map(({ page, code }, index) => {
    const file = `${page.replace(/\W/g, "-")}-${index}.mts`;
    writeFileSync(join(cwd, file), code);
    return file;
  });
  writeFileSync(join(cwd, "given.d.ts"), GIVEN);
  const flags = [
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "nodenext",
    "--target",
    "es2023",
    "--types",
    "node",
  ];
  const { stdout, status } = spawnSync(resolve("node_modules/.bin/tsc"), [...flags, "given.d.ts", ...files], {
    cwd,
    encoding: "utf8",
  });
  expect([stdout, status, files.length > 5]).toEqual(["", 0, true]);
});

test("the pipeline examples have valid keys and known options", async () => {
  const names = (place) => optionsOf(Object.values(OPTION_GROUPS[place]).flat()).map(({ name }) => name.toLowerCase());
  const directory = tempDirectory();
  let checked = 0;
  for (const { page, code } of blocks("yaml")) {
    const parsed = parse(code.replace(/\$\{[^}]*\}/g, "1"));
    const given = "valueFormat" in parsed || "options" in parsed ? { source: parsed } : parsed;
    // Others are lines of options, or Kubernetes.
    if (Object.keys(given).some((key) => /\.|^apiVersion$/.test(key))) continue;
    const pipeline = {
      ...given,
      source: { format: "csv", ...given.source },
      sink: { format: "console", ...given.sink },
    };
    writeFileSync(join(directory, "example.yaml"), stringify(pipeline));
    await expect(loadPipeline(join(directory, "example.yaml")), page).resolves.toBeDefined();
    for (const side of ["source", "sink"]) {
      const known = names(`${side}.options`);
      const isKnown = (name) =>
        /properties\.|^headers\b/.test(name) || known.includes(name) || known.includes(`doris.${name}`);
      expect(
        Object.keys(pipeline[side].options ?? {}).filter((name) => !isKnown(name.toLowerCase())),
        page,
      ).toEqual([]);
    }
    checked++;
  }
  expect(checked).toBeGreaterThan(10);
});

test("the example of SQL statements runs", async () => {
  const sandbox = await Sandbox.start({ init: textOf("examples/score-board/table.sql") });
  onTestFinished(() => sandbox.close());
  const cwd = tempDirectory();
  dropFile(join(cwd, "csv-data/a.csv"), "7,ada,1\n");
  const { code } = blocks("sql").find(({ page }) => page === "docs/sql-statements.md");
  const input = code.replace("127.0.0.1:8030", sandbox.httpAddress).replace("127.0.0.1:9030", sandbox.queryAddress);
  expect((await runCli(["sql"], { cwd, input })).code).toBe(0);
  expect(await sandbox.query("SELECT name, score FROM test.score_board WHERE id = 7")).toEqual([
    { name: "ADA", score: 0 },
  ]);
});

test("every link leads to a file and a heading", () => {
  const anchorsOf = (page) =>
    Array.from(textOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    Array.from(
      textOf(page)
        .replace(/```[\s\S]*?```|`.*?`/g, "")
        .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
    ).flatMap(([link, path, anchor]) => {
      const file = path === "" ? page : join(dirname(page), path);
      return existsSync(file) && (anchor === "" || anchorsOf(file).includes(anchor)) ? [] : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});
