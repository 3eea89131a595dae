// These files are made from the code. When one is stale, `npm run docs` writes it again.
import { expect, test } from "vitest";
import { KEYS } from "../../src/cli/pipeline/index.js";
import { SOURCE_KEYS } from "../../src/cli/pipeline/source.js";
import { runCli } from "../support/cli.js";
import { OPTION_GROUPS } from "./option-groups.js";
import { declarationsOf } from "./public-api.js";
import { functionsPage, optionsOf, optionsPage, pipelineSchema } from "./reference.js";

test("the options", async () => {
  const all = optionsOf(Object.values(OPTION_GROUPS).flatMap(Object.values).flat());
  expect(all.filter((option) => !option.description).map((option) => option.name)).toEqual([]);
  await expect(optionsPage()).toMatchFileSnapshot("../../docs/options.md");
});

test("the functions", () => expect(functionsPage()).toMatchFileSnapshot("../../docs/function-list.md"));

test("the JSON Schema of pipeline files", async () => {
  const schema = pipelineSchema();
  expect(Object.keys(schema.properties).sort()).toEqual(KEYS.toSorted());
  expect(Object.keys(schema.properties.source.properties).sort()).toEqual(SOURCE_KEYS.toSorted());
  await expect(`${JSON.stringify(schema, null, 2)}\n`).toMatchFileSnapshot("../../pipeline.schema.json");
});

test("the report of the public API", async () => {
  const { stdout: overview } = await runCli(["--help"]);
  const commands = Array.from(overview.matchAll(/^ {2}([a-z-]+) \[options\]/gm), ([, name]) => name);
  const helps = await Promise.all(commands.map(async (name) => (await runCli([name, "--help"])).stdout));
  expect(helps.filter((help) => !/Examples?:\n +millrace /.test(help))).toEqual([]);
  const report = `# Public API

Everything here keeps working in later releases, so a change to this page may only add. Types that are not in an
\`export\` list appear because an exported one names them. \`npm run docs\` makes this page from the build.

## \`millrace\`

\`\`\`typescript
${declarationsOf("dist/index.d.ts")}\`\`\`

## \`millrace/sandbox\`

\`\`\`typescript
${declarationsOf("dist/sandbox/index.d.ts")}\`\`\`

## The command

\`\`\`text
${[overview, ...helps].join("\n")}\`\`\`
`;
  await expect(report).toMatchFileSnapshot("../../docs/public-api.md");
});
