import fs, { appendFileSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { setTimeout as delay } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { csvRows, inbox, range } from "./support.js";

const json = (id) => `{"id":${id},"name":"n"}\n`;
const idle = (harness) => harness.until((isIdle) => isIdle);

describe("files that are being written", () => {
  test("a temporary name and a pause mid-line load whole and once; a deleted file is reported", async () => {
    const { harness, write, path, warnings } = inbox({ maxFilesPerTrigger: 1, settleTime: 0 }, { format: "json" });
    write("a.json.tmp", json(1));
    write("b.json", `${json(2)}{"id":3,"na`);
    write("c.json", json(9));
    await harness.record(await (await harness.start()).nextRecords());
    rmSync(path("c.json"));
    await harness.drain();
    expect(harness.values()).toEqual([2]);

    appendFileSync(path("b.json"), 'me":"n"}\n');
    renameSync(path("a.json.tmp"), path("a.json"));
    await harness.drain();
    expect([harness.values().sort(), harness.bad]).toEqual([[1, 2, 3], []]);
    expect(warnings()).toEqual([expect.stringContaining("c.json vanished")]);
  });

  test("a last line without its end waits, and later files wait behind it", async () => {
    const { harness, write, path } = inbox({ settleTime: "1h" });
    write("a.csv", "1,ann\n2,b");
    write("b.csv", "3,cy\n");
    await idle(await harness.start());
    expect([harness.values(), harness.source.backlog().waiting]).toEqual([[1], true]);
    appendFileSync(path("a.csv"), "ob\n");
    await harness.drain();
    expect(harness.values("name").sort()).toEqual(["ann", "bob", "cy"]);
  });

  test("it is taken once the file has settled, and a line end may still follow", async () => {
    const { harness, write, path, warnings } = inbox({ settleTime: "30ms" });
    write("a.csv", "1,ann\n2,bob");
    await (await harness.start()).drain();
    appendFileSync(path("a.csv"), "\r\n3,cy");
    await harness.drain();
    expect([harness.values("name"), harness.bad, warnings()]).toEqual([["ann", "bob", "cy"], [], []]);
  });

  test("if the line goes on after all, that is said, and its rest is never a row", async () => {
    const { harness, put, path, warnings } = inbox();
    put("a.csv", "1,ann\n2,room ");
    await harness.once();
    appendFileSync(path("a.csv"), "7,b\n3,cy\nx,y\n");
    await harness.once();
    expect(harness.values()).toEqual([1, 2, 3]);
    expect(harness.bad).toMatchObject([{ text: "7,b", origin: { line: 2 } }, { origin: { line: 4 } }]);
    expect(warnings()).toEqual([expect.stringContaining("grew after line 2")]);
    await harness.start();
    expect((await harness.decode(await harness.source.reread(harness.bad))).rows).toEqual([]);
  });

  test.each([
    ["lacks a field", "1,a\n2"],
    ["has an open quote", '1,a\n2,"b'],
    ["stops where a write buffer does", "1,a\n2,".padEnd(4096, "b")],
  ])("a last line that %s is left for a later run, until writerTimeout", async (_, content) => {
    const { harness, write, age, warnings } = inbox();
    write("a.csv", content);
    age("a.csv", 60);
    expect(await harness.once()).toEqual([{ id: 1, name: "a" }]);
    expect([harness.bad, warnings()]).toEqual([[], [expect.stringContaining("left for a later run")]]);
    age("a.csv", 3600);
    await harness.once();
    expect(harness.rows.length + harness.bad.length).toBe(2);
  });

  test("a writer that has ended its lines so far is waited for", async () => {
    const { harness, write, path } = inbox({ settleTime: 0 });
    write("a.csv", "1,ann\n");
    await (await harness.start()).drain();
    appendFileSync(path("a.csv"), "2,b");
    expect(await harness.drain()).toEqual([]);
  });

  test("a closed JSON object needs no line end, and an open array is not finished", async () => {
    const { harness, write, path } = inbox({ settleTime: "1h" }, { format: "json" });
    write("a.json", json(1).trim());
    write("b.json", `[${json(2)},`);
    await (await harness.start()).drain();
    appendFileSync(path("a.json"), json(3));
    appendFileSync(path("b.json"), `${json(4)}]`);
    await harness.drain();
    expect([harness.values().sort(), harness.bad]).toEqual([[1, 2, 3, 4], []]);
  });

  test("a file that is written a byte at a time gives the rows of the whole", async () => {
    const { harness, write, path } = inbox({ settleTime: "1h" });
    write("a.csv", "");
    await harness.start();
    for (const byte of Buffer.from('\uFEFFname;id\r\n"é\r\n;";1\r\n张;22\r\n')) {
      appendFileSync(path("a.csv"), Buffer.from([byte]));
      await idle(harness);
    }
    expect([harness.rows, harness.bad]).toEqual([
      [
        { id: 1, name: "é\n;" },
        { id: 22, name: "张" },
      ],
      [],
    ]);
  });
});

describe("files that change", () => {
  test("a replaced file is flagged, and loaded when asked for; an old file that is moved in loads", async () => {
    const { harness, put, age, path, warnings } = inbox();
    put("day.csv", "1,a\n");
    await (await harness.start()).drain();
    put("day.csv", "2,b\n3,c\n");
    put(".old.csv", "4,d\n");
    age(".old.csv", 400 * 86_400);
    renameSync(path(".old.csv"), path("old.csv"));
    await harness.drain();
    expect([harness.values(), harness.counters]).toEqual([[1, 4], { replacedFiles: 1 }]);
    expect(warnings()[0]).toMatch(/day\.csv was replaced.*allowOverwrites/);
    harness.setup.options = { allowOverwrites: true };
    await harness.once();
    await harness.once();
    expect(harness.values()).toEqual([1, 4, 2, 3]);
  });

  test("one changed byte in a large file is seen, and a touch or a longer copy is no replacement", async () => {
    const { harness, put, path } = inbox({}, { columns: ["id"] });
    const content = range(0, 1500)
      .map((id) => `${id},${"x".repeat(1000)}\n`)
      .join("");
    put("a.csv", content);
    await harness.once();
    put("a.csv", content);
    expect(await harness.once()).toEqual([]);
    put(".copy", `${content}-1,new\n`);
    renameSync(path(".copy"), path("a.csv"));
    expect([await harness.once(), harness.counters]).toEqual([[{ id: -1 }], {}]);
    put("a.csv", `${content.replace("700,x", "700,y")}-1,new\n`);
    expect([await harness.once(), harness.counters]).toEqual([[], { replacedFiles: 1 }]);
  });

  test("a file that is rewritten between slices is not mixed with its former content", async () => {
    const { harness, put } = inbox();
    put("a.csv", csvRows(1000, 100));
    harness.maxBytes = 300;
    const first = await harness.record(await (await harness.start()).nextRecords());
    put("a.csv", csvRows(2000, 100));
    await harness.drain();
    expect([harness.rows, harness.counters]).toEqual([first, { replacedFiles: 1 }]);
  });

  test("a batch read fails when its file is rewritten", async () => {
    const { harness, put } = inbox({}, { streaming: false });
    put("a.csv", csvRows(1000, 100));
    harness.maxBytes = 300;
    await harness.record(await (await harness.start()).nextRecords());
    put("a.csv", csvRows(2000, 100));
    await expect(harness.drain()).rejects.toMatchObject({ code: "FILE_BEING_WRITTEN" });
  });

  test("a file that is removed between slices is finished", async () => {
    const { harness, put, path, warnings } = inbox();
    put("a.csv", csvRows(0, 100));
    harness.maxBytes = 300;
    await harness.record(await (await harness.start()).nextRecords());
    rmSync(path("a.csv"));
    await harness.drain();
    expect([harness.values(), warnings()]).toEqual([range(0, 100), []]);
  });

  test.each(["running", "stopped"])("rotation is followed while %s", async (state) => {
    const { harness, write, path, warnings } = inbox();
    const catchUp = () => (state === "running" ? harness.drain() : harness.once());
    await harness.start();
    write("app.log", csvRows(0, 1));
    for (const round of range(0, 3)) {
      await catchUp();
      appendFileSync(path("app.log"), csvRows(round * 2 + 1, 1));
      for (let at = round; at >= 0; at--) renameSync(path(at ? `app.log.${at}` : "app.log"), path(`app.log.${at + 1}`));
      write("app.log", csvRows(round * 2 + 2, 1));
    }
    await catchUp();
    expect([harness.values().sort(), warnings()]).toEqual([range(0, 7), []]);
  });

  test("a new file with the content and the inode of a removed one is new", async () => {
    const { harness, write, path } = inbox();
    write("a.csv", "1,a\n");
    await harness.once();
    await delay(20);
    rmSync(path("a.csv"));
    write("b.csv", "1,a\n");
    expect(await harness.once()).toHaveLength(1);
  });

  test("a name that was gone for a while is free for a new file", async () => {
    const { harness, put, path } = inbox({ settleTime: 0 });
    put("a.csv", "1,a\n");
    await harness.once();
    rmSync(path("a.csv"));
    await harness.once();
    put("a.csv", "2,b\n");
    expect([await harness.once(), harness.counters]).toEqual([[{ id: 2, name: "b" }], {}]);
  });
});

describe("the ledger", () => {
  test("levels off when loaded files are removed", async () => {
    const { harness, write, path } = inbox();
    const sizes = [];
    for (const round of range(0, 5)) {
      for (const id of range(round * 600, 600)) write(`${id}.csv`, csvRows(id, 1));
      await harness.once();
      for (const id of range(round * 600, 600)) rmSync(path(`${id}.csv`));
      sizes.push(harness.ledger.size);
    }
    expect([harness.rows.length, sizes]).toEqual([3000, [600, 1200, 1600, 1600, 1600]]);
  });

  test("forgets nothing while a mount is missing, or shows no file", async () => {
    const { harness, write, folder, path } = inbox();
    for (const id of range(0, 1100)) write(`${id}.csv`, csvRows(id, 1));
    await harness.once();
    renameSync(folder, `${folder}.away`);
    await harness.once();
    write("stray.csv", "-1,a\n");
    await harness.once();
    rmSync(folder, { recursive: true });
    renameSync(`${folder}.away`, folder);
    await harness.once();

    const names = readdirSync(folder);
    for (const name of names) renameSync(path(name), path(`.${name}`));
    await harness.once();
    for (const name of names) renameSync(path(`.${name}`), path(name));
    await harness.once();
    expect(harness.rows).toHaveLength(1101);
  });

  test("forgets no file that is only left out by other options for a while", async () => {
    const options = {};
    const { harness, write } = inbox(options);
    for (const id of range(0, 1100)) write(`${id}.csv`, csvRows(id, 1));
    await harness.once();
    options.pathGlobFilter = "new*";
    write("new.csv", "-1,a\n");
    await harness.once();
    delete options.pathGlobFilter;
    await harness.once();
    expect(harness.rows).toHaveLength(1101);
  });

  test("a newer format is refused", async () => {
    const { harness } = inbox();
    harness.offset = { version: 99, slice: 1 };
    await expect(harness.once()).rejects.toMatchObject({ code: "CHECKPOINT_TOO_NEW" });
  });
});

describe("finding changes", () => {
  test("a new file wakes the query, also after the folder was made anew", async () => {
    const { harness, write, folder } = inbox();
    await (await harness.start()).drain();
    for (const id of [1, 2]) {
      const { wakes } = harness;
      write(`${id}.csv`, csvRows(id, 1));
      await vi.waitUntil(() => harness.wakes > wakes, { timeout: 60_000, interval: 2 });
      expect(await harness.drain()).toHaveLength(1);
      rmSync(folder, { recursive: true });
      mkdirSync(folder);
      await harness.drain();
    }
  });

  test("without file events, polling finds new, grown and renamed files", async () => {
    const { watch } = fs;
    const broken = vi.spyOn(fs, "watch").mockImplementation(() => watch("/no/such/folder"));
    syncBuiltinESMExports();
    onTestFinished(() => {
      broken.mockRestore();
      syncBuiltinESMExports();
    });
    const { harness, put, write, path } = inbox();
    for (const id of range(0, 100)) put(`${id}.csv`, csvRows(id, 1));
    await (await harness.start()).drain();
    expect(broken).toHaveBeenCalled();
    renameSync(path("7.csv"), path("seven.csv"));
    write("7.csv", csvRows(100, 1));
    appendFileSync(path("8.csv"), csvRows(101, 1));
    write("day=1/new.csv", csvRows(102, 1));
    await harness.until(() => harness.rows.length >= 103);
    await harness.drain();
    expect([harness.values().sort((a, b) => a - b), harness.wakes]).toEqual([range(0, 103), 0]);
  });
});

describe("cleanSource", () => {
  test("deletes only after delivery, also after a crash in between", async () => {
    const { harness, put, folder } = inbox({ cleanSource: "delete" });
    put("a.csv", "1,a\n");
    await (await harness.start()).drain({ release: false });
    await (await harness.start()).drain({ release: false });
    expect(readdirSync(folder)).toEqual(["a.csv"]);
    await harness.source.release(harness.offset);
    await harness.drain();
    expect([readdirSync(folder), harness.ledger.size, harness.values()]).toEqual([[], 0, [1]]);
  });

  test("leaves a file that grew until the rest is delivered too", async () => {
    const { harness, put, path, age, folder } = inbox({ cleanSource: "delete" });
    put("a.csv", "1,a\n");
    await (await harness.start()).drain({ release: false });
    appendFileSync(path("a.csv"), "2,b\n");
    age("a.csv");
    await harness.source.release(harness.offset);
    expect(readdirSync(folder)).toEqual(["a.csv"]);
    await harness.drain();
    expect([readdirSync(folder), harness.values()]).toEqual([[], [1, 2]]);
  });

  test("a name is free after it, even for the same content right after a crash", async () => {
    const { harness, put, path } = inbox({ cleanSource: "archive" });
    harness.setup.options = { cleanSource: "archive", sourceArchiveDir: path("done"), recursiveFileLookup: true };
    for (const _ of range(0, 2)) {
      put("sub/a.csv", "1,a\n");
      await (await harness.start()).drain({ release: false });
      await harness.source.release(harness.offset);
    }
    await harness.once();
    const archived = readdirSync(path("done/sub")).map((name) => readFileSync(path(`done/sub/${name}`), "utf8"));
    expect([harness.values(), archived, readdirSync(path("sub"))]).toEqual([[1, 1], ["1,a\n", "1,a\n"], []]);
  });

  test("a file that was claimed when cleaning failed is neither lost nor loaded again", async () => {
    const { harness, put, folder } = inbox({ cleanSource: "delete" });
    put("a.csv", "1,a\n");
    await (await harness.start()).drain({ release: false });
    // The journal cannot be written, which stops the cleaner where a crash would hurt most.
    mkdirSync(`${harness.directory}/cleaned.json.new`);
    await expect(harness.source.release(harness.offset)).rejects.toThrow();
    expect(readdirSync(folder)).toEqual([expect.stringMatching(/^\.millrace-/)]);
    rmSync(`${harness.directory}/cleaned.json.new`, { recursive: true });
    await (await harness.start()).drain({ release: false });
    expect([readdirSync(folder), harness.values()]).toEqual([["a.csv"], [1]]);
  });

  test("a run that ends by itself waits for a fresh file to settle, and cleans it", async () => {
    const { harness, write, folder } = inbox({ cleanSource: "delete", settleTime: "100ms" });
    write("a.csv", "1,a\n");
    await harness.once();
    expect(readdirSync(folder)).toEqual([]);
  });

  test("an archive that cannot be written is a warning, and the file stays", async () => {
    const { harness, put, path, folder } = inbox();
    harness.setup.options = { cleanSource: "archive", sourceArchiveDir: path(".file/archive") };
    put(".file", "");
    put("a.csv", "1,a\n");
    await harness.once();
    expect([readdirSync(folder), harness.counters, harness.values()]).toEqual([
      [".file", "a.csv"],
      { cleanFailures: 1 },
      [1],
    ]);
  });

  test("needs a stream, and archive needs its folder", async () => {
    await expect(inbox({ cleanSource: "archive" }).harness.define()).rejects.toThrow(/sourceArchiveDir/);
    await expect(inbox({ cleanSource: "delete" }, { streaming: false }).harness.define()).rejects.toThrow(/checkpoint/);
  });
});
