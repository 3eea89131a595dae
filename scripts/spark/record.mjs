// Records real Spark's answers into files of cases, in place. test/spark/README.md describes the forms.
//
//   node scripts/spark/record.mjs [--all] [--reasons] FILE.jsonl...
//
// Only cases without an answer are asked, unless --all is given. --reasons prints why Spark refused a case.
// Needs Maven and a JDK 17.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { fetchJars, JAVA_OPTIONS, SPARK_ENV } from "./java.mjs";

const ANSWER_KEYS = ["type", "value", "columns", "rows", "error"];
const QUICK_START = ["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"];

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const toLines = (values) => values.map((value) => `${JSON.stringify(value)}\n`).join("");
const formOf = ({ sql }) => (/^[\s(]*(select|with|values|from|table)\s/i.test(sql) ? "query" : "expression");

function readLines(path) {
  const lines = readFileSync(path, "utf8").split("\n");
  return lines.filter((line) => line.trim() !== "").map((line) => JSON.parse(line));
}

function ask(cases, areStreams) {
  const scratch = mkdtempSync(join(tmpdir(), "millrace-spark-"));
  const [questions, answers] = ["cases", "answers"].map((name) => join(scratch, name));
  try {
    writeFileSync(questions, toLines(cases.map((each) => ({ form: formOf(each), ...each }))));
    const options = [...JAVA_OPTIONS, ...QUICK_START, "-cp", fetchJars()];
    const main = areStreams ? [beside("Streams.java")] : [beside("Answers.java"), beside("../../test/spark/setup.sql")];
    const program = [...main, questions, answers, scratch];
    execFileSync("java", [...options, ...program], { cwd: scratch, env: SPARK_ENV, stdio: "inherit" });
    return readLines(answers);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

const { values: flags, positionals: paths } = parseArgs({
  options: { all: { type: "boolean" }, reasons: { type: "boolean" } },
  allowPositionals: true,
});
const files = paths.map((path) => ({ path, cases: readLines(path) }));
const open = files.flatMap(({ cases }) => cases).filter((each) => flags.all || !ANSWER_KEYS.some((key) => key in each));
for (const areStreams of [false, true]) {
  const asked = open.filter((each) => "steps" in each === areStreams);
  for (const [index, { reason, ...answer }] of (asked.length === 0 ? [] : ask(asked, areStreams)).entries()) {
    const question = asked[index];
    for (const key of ANSWER_KEYS) delete question[key];
    Object.assign(question, answer);
    if (flags.reasons && reason) console.error(`${question.id ?? question.sql}: ${reason.trim().split("\n", 1)[0]}`);
  }
}
for (const { path, cases } of files) writeFileSync(path, toLines(cases));
console.error(`Recorded ${open.length} answers.`);
