import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { loadPipeline } from "../../src/cli/pipeline/index.js";
import { runCli } from "../support/cli.js";
import { tempDirectory } from "../support/temp.js";

afterEach(() => vi.unstubAllEnvs());

const TEXT = `name: 订单
trigger: { processingTime: 1s }
source:
  format: csv
  path: in
  schema: id INT
  options: { header: "true", nullValue: NULL }
sink:
  format: console
  options:
    numRows: 5
`;

function save(content) {
  const file = join(tempDirectory(), "pipeline.yaml");
  writeFileSync(file, content);
  return file;
}

const specOf = async (file) => (await loadPipeline(file)).specIn(undefined);
const sinkOptions = async (yaml) => (await specOf(save(TEXT.replace("numRows: 5", () => yaml)))).sink.options;

test.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["a byte-order mark", Buffer.from(`\ufeff${TEXT}`)],
  ["CRLF", Buffer.from(TEXT.replaceAll("\n", "\r\n"))],
  ["CR", Buffer.from(TEXT.replaceAll("\n", "\r"))],
  ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16 with no mark", Buffer.from(TEXT, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
])("a file saved with %s", async (_, bytes) => {
  const file = save(bytes);
  expect(await specOf(file)).toMatchObject({
    name: "订单",
    checkpointLocation: join(file, "../checkpoints/订单"),
    trigger: { intervalMs: 1000 },
    plan: { path: join(file, "../in"), options: { header: "true", nullValue: "NULL" } },
  });
});

test("values stay as they were typed, and mappings become JSON", async () => {
  expect(await sinkOptions("a: 007\n    b: 1e3\n    c:\n    d: { t: { 0: 9007199254740993, 1: '2' } }")).toEqual({
    a: "007",
    b: "1e3",
    c: "",
    d: '{"t":{"0":9007199254740993,"1":"2"}}',
  });
});

test("variables are text, wherever they stand", async () => {
  vi.stubEnv("SECRET", "a: b\n# ${OTHER} $&");
  vi.stubEnv("EMPTY", "");
  const yaml = "<<: { a: ${SECRET}, b: x${EMPTY:-y}z }\n    c: ${UNSET:-}\n    d: $${LITERAL} # ${IN_A_COMMENT}";
  expect(await sinkOptions(yaml)).toEqual({ a: "a: b\n# ${OTHER} $&", b: "xyz", c: "", d: "${LITERAL}" });
});

test.each([
  ["trigger:", "triger:", /:2: "triger" is not a key.*\nDid you mean "trigger"/],
  ["1s", "soon", /:2: The option "processingTime"/],
  ["id INT", "id INTT", /:6: The schema has the unknown type/],
  ["  path: in", "  sep: x", /:5: "sep" is not a key of source.*\n.*source.options/],
  ["path: in", "path: ${NOT_SET_ANYWHERE}", /:5: The environment variable NOT_SET_ANYWHERE is not set/],
  ["  format: console\n", "", /:8: sink.format is missing/],
  ["numRows: 5", "a: 1\n    a: 2", /:12: This is not valid YAML/],
  ["numRows: 5", "password: 'hunter2", /:1\d: This is not valid YAML/],
  ["numRows: 5", "password: *hunter2", /:11: A value starts with \*/],
  ["numRows: 5", "password: !hunter2", /:11: A value starts with !/],
  ["numRows: 5", "password: &hunter2", /:11: A value starts with &/],
  ["numRows: 5", "password: |hunter2", /:11: This is not valid YAML/],
  ["numRows: 5", "a: &a [*a, *a]", /nests too deeply/],
])("%j written as %j is refused with its line", async (right, wrong, message) => {
  const error = await loadPipeline(save(TEXT.replace(right, wrong))).catch((error) => error);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain("hunter2");
});

test.each([
  ["header:", "heder:", /:7: "heder" is not an option.*\nDid you mean "header"/],
  ["numRows: 5", "numRows: many", /:11: The option "numRows"/],
  ["sink:", "sql: SELECT idd FROM source\nsink:", /:8: .*idd/],
])("%j written as %j is refused with its line at the start", async (right, wrong, message) => {
  const file = save(TEXT.replace(right, wrong).replace("path: in", "path: ."));
  expect(await runCli(["run", file, "--once"])).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});
