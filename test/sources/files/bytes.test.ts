import { execFileSync } from "node:child_process";
import { appendFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { guessEncoding } from "../../../src/sources/files/guess-encoding.js";
import { transcode } from "../../../src/sources/files/transcode.js";
import { findTool } from "../../support/tools.js";
import { csvRows, inbox, range } from "./support.js";

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const WESTERN = ["José", "Größe 5 €", "l’été", "São João"];
const WIDE = [...WESTERN, "张三", "😀"];
const table = (names) => `id,name\r\n${names.map((name, id) => `${id},${name}\r\n`).join("")}`;

describe("encodings", () => {
  test.each([
    ["UTF-8 with a mark", "utf8", true, WIDE],
    ["UTF-16LE with a mark", "utf16le", true, WIDE],
    ["UTF-16BE with a mark", "utf16be", true, WIDE],
    ["UTF-16LE without a mark", "utf16le", false, WIDE],
    ["UTF-16BE without a mark", "utf16be", false, WIDE],
    ["UTF-32LE with a mark", "utf32le", true, WIDE],
    ["Windows-1252", "cp1252", false, WESTERN],
  ])("%s needs no option, in slices of any size", async (_, encoding, addBOM, names) => {
    const { harness, put } = inbox();
    const many = range(0, 5).flatMap(() => names);
    put("a.csv", iconv.encode(table(many), encoding, { addBOM }));
    harness.maxBytes = 150;
    await harness.once();
    expect(harness.values("name")).toEqual(many);
  });

  test("JSON in UTF-16 without a last line end", async () => {
    const { harness, put } = inbox({}, { format: "json" });
    put("a.json", iconv.encode('[{"id":1,"name":"张三"},\r\n{"id":2,"name":"😀"}]', "utf16le", { addBOM: true }));
    expect(await harness.once()).toEqual([
      { id: 1, name: "张三" },
      { id: 2, name: "😀" },
    ]);
  });

  test("a guess is logged once", async () => {
    const { harness, put } = inbox();
    for (const name of ["a.csv", "b.csv"]) put(name, iconv.encode("1,José\n", "cp1252"));
    await harness.once();
    expect(harness.lines.filter((line) => line.includes("Windows-1252"))).toHaveLength(1);
  });

  test("GBK is refused with the option to set, after the files before it, and then loads", async () => {
    const { harness, put } = inbox();
    put("a.csv", "7,plain\n");
    put("b.csv", iconv.encode(table(["张三", "李四"]), "gbk"));
    await expect(harness.once()).rejects.toThrow(/b\.csv is not UTF-8.*GBK.*"encoding"/s);
    harness.setup.options = { encoding: "GBK" };
    await harness.once();
    expect(harness.values("name")).toEqual(["plain", "张三", "李四"]);
  });

  test("the first letter beyond ASCII may come late", async () => {
    const { harness, put } = inbox();
    put("a.csv", iconv.encode(`${csvRows(0, 90_000)}90000,Zoë\n`, "cp1252"));
    harness.setup.columns = ["name"];
    expect((await harness.once()).at(-1)).toEqual({ name: "Zoë" });
  });

  test.each([
    ["UTF-8", {}, bytes("1,José\n2,caf", [0xe9], "\n3,张三\n")],
    ["GBK", { encoding: "gbk" }, bytes(iconv.encode("1,José\n2,", "gbk"), [0xd5], iconv.encode("\n3,张三\n", "gbk"))],
    ["UTF-16", {}, Buffer.from("\uFEFF1,José\n2,\uD800\n3,张三\n", "utf16le")],
  ])("%s with one bad character sets only that record aside", async (_, options, content) => {
    const { harness, put } = inbox(options);
    put("a.csv", content);
    await harness.once();
    expect(harness.values("name")).toEqual(["José", "张三"]);
    expect(harness.bad).toMatchObject([{ origin: { line: 2 } }]);
  });

  test("a given encoding wins over a guess, and an unknown one is refused", async () => {
    const { harness, put } = inbox({ encoding: "ISO-8859-1" });
    put("a.csv", "1,é\n");
    expect(await harness.once()).toEqual([{ id: 1, name: "Ã©" }]);
    await expect(inbox({ encoding: "klingon" }).harness.define()).rejects.toMatchObject({ option: "encoding" });
  });

  test("a UTF-16 file that grows by half a character goes on where it stopped", async () => {
    const { harness, write, path } = inbox({ settleTime: "1h" });
    const all = Buffer.from("\uFEFF1,张三\n2,😀\n", "utf16le");
    write("a.csv", all.subarray(0, 19));
    await harness.start();
    await harness.until(() => harness.rows.length === 1);
    await harness.start();
    appendFileSync(path("a.csv"), all.subarray(19));
    await harness.drain();
    expect(harness.values("name")).toEqual(["张三", "😀"]);
  });

  const guess = (content) => guessEncoding(content, (word) => iconv.decode(word, "cp1252"));

  test.each([
    ...[
      "José",
      "Müller",
      "Größe",
      "ação",
      "naïve café",
      "5 €",
      "€5",
      "£20",
      "20°C",
      "“quoted”",
      "a – b",
      "Søren",
      "Ångström",
    ],
    ...[
      "ÉCOLE",
      "à Paris",
      "créée",
      "Jyväskylä",
      "Hämeenpää",
      "niño",
      "¿Qué?",
      "m²",
      "Þórður",
      "O’Brien",
      "Cœur",
      "città",
    ],
    ...[
      "Zoë",
      "Acme™",
      "© 2026",
      "n°5",
      "5\u00a0€",
      "« oui »",
      "«\u00a0oui\u00a0»",
      "Straße",
      "Ærø",
      "µm",
      "½",
      "España",
    ],
  ])("%s is Windows-1252", (text) => {
    expect(guess(iconv.encode(`1,${text}\n`, "cp1252"))).toBe("windows-1252");
  });

  test.each([
    ["gbk", ["张三", "男", "A型", "iPhone手机", "联通", "男,女", "北京市 Road", "5元"]],
    ["big5", ["台北市", "許功蓋"]],
    ["shift_jis", ["東京", "こんにちは", "ｶﾀｶﾅ"]],
    ["euc-kr", ["서울"]],
    ["windows-1251", ["Москва", "да"]],
    ["windows-1253", ["Αθήνα"]],
    ["windows-1250", ["Łódź", "Dvořák", "Němec", "Wałęsa", "Černý"]],
    ["windows-1254", ["Yılmaz", "Şişli", "Erdoğan"]],
    ["cp850", ["Müller", "José", "Größe", "España", "Zoë"]],
    ["macintosh", ["Müller", "José", "Größe", "Zoë"]],
  ])("%s never passes for Windows-1252", (encoding, texts) => {
    const passing = texts.filter((text) => guess(iconv.encode(`1,${text}\n`, encoding)) === "windows-1252");
    expect(guess(iconv.encode(table(texts), encoding))).toMatch(/gbk|unknown/);
    if (!/cp850|macintosh/.test(encoding)) expect(passing).toEqual([]);
  });

  test("no GB 2312 character passes for Windows-1252 by itself or after a code letter", () => {
    const all = range(0xa1, 87).flatMap((lead) => range(0xa1, 94).map((trail) => [lead, trail]));
    const passing = all.filter((pair) =>
      ["1,", "1,A"].some((lead) => guess(bytes(lead, pair, "\n")) === "windows-1252"),
    );
    expect(passing.map((pair) => iconv.decode(Buffer.from(pair), "gbk"))).toEqual([]);
  });

  test("every character of a transcoded text leads back to its source bytes", async () => {
    const text = fc.array(fc.constantFrom("a", "\n", "}", "张", "😀", "é", "7"), { minLength: 1, maxLength: 40 });
    const encoding = fc.constantFrom("gb18030", "utf-16le", "utf-16be", "utf-32le");
    const property = fc.asyncProperty(text, encoding, fc.nat(), async (some, name, at) => {
      const characters = range(0, 300).flatMap(() => some);
      const start = characters.slice(0, at % (characters.length + 1)).join("");
      const result = await transcode(iconv.encode(characters.join(""), name), name, false);
      expect(result.bytes.toString()).toBe(characters.join(""));
      expect(result.sourceLength(Buffer.byteLength(start))).toBe(iconv.encode(start, name).length);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });
});

const withTool = (name) => {
  const tool = findTool(name);
  return tool && ((input) => execFileSync(tool, ["-c"], { input }));
};

describe.each([
  ["gzip", gzipSync],
  ["zstd", withTool("zstd")],
  ["bzip2", withTool("bzip2")],
])("%s", (_, compress) => {
  test.skipIf(!compress)("is known by its content, with several members and no last line end", async () => {
    const { harness, write } = inbox({ settleTime: "1h" });
    write("DATA [1].CSV", bytes(compress("id,name\n1,a\n2,"), compress(""), compress("b\n3,c")));
    await harness.once();
    expect(harness.values("name")).toEqual(["a", "b", "c"]);
  });

  test.skipIf(!compress)("resumes in the middle after each restart", async () => {
    const { harness, put } = inbox();
    put("a.csv", compress(csvRows(0, 20_000)));
    harness.maxBytes = 90_000;
    let slices = 0;
    for (; harness.rows.length < 20_000; slices++) await harness.record(await (await harness.start()).nextRecords());
    expect(slices).toBeGreaterThan(3);
    expect(harness.values().join()).toBe(range(0, 20_000).join());
  });

  test.skipIf(!compress)("waits while it is cut, and is refused if it stays so", async () => {
    const { harness, write, put, path } = inbox({ settleTime: 0 });
    const whole = compress(csvRows(0, 500));
    write("a.csv", whole.subarray(0, -20));
    await (await harness.start()).drain();
    appendFileSync(path("a.csv"), whole.subarray(-20));
    await harness.drain();
    expect(harness.values()).toEqual(range(0, 500));
    put("b.csv", whole.subarray(0, -20));
    await expect(harness.drain()).rejects.toThrow(/b\.csv breaks off/);
  });

  test.skipIf(!compress)("gives no row of a damaged file", async () => {
    const { harness, put } = inbox({ ignoreCorruptFiles: true });
    const damaged = compress(csvRows(0, compress === gzipSync ? 100_000 : 2000));
    damaged[damaged.length >> 1] ^= 0x10;
    put("a.csv", damaged);
    put("b.csv", "1,a\n");
    expect(await harness.once()).toEqual([{ id: 1, name: "a" }]);
    expect(harness.counters).toEqual({ corruptFiles: 1 });
  });
});

test("gzip may be padded with zeros, but data after them is not dropped in silence", async () => {
  const { harness, put } = inbox();
  put("a.gz", bytes(gzipSync("1,a\n"), [0, 0, 0]));
  expect(await harness.once()).toHaveLength(1);
  put("b.gz", bytes(gzipSync("2,b\n"), [0, 0, 0], gzipSync("3,c\n")));
  await expect(harness.once()).rejects.toThrow(/other data follows/);
});

test("a workbook is refused for what it is", async () => {
  const { harness, put } = inbox();
  put("a.csv", bytes("PK", [3, 4, 20, 0], "xl/workbook.xml\n"));
  await expect(harness.once()).rejects.toThrow(/a\.csv is a zip archive or an Excel workbook/);
});

test.skipIf(process.platform !== "linux")("a file name need not be UTF-8", async () => {
  const { harness, path } = inbox();
  writeFileSync(bytes(path("x"), iconv.encode("订单.csv", "gbk")), "1,a\n");
  expect(await harness.once()).toHaveLength(1);
  expect(await harness.once()).toEqual([]);
});
