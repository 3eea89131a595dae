import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { COMMAND } from "../support/bench.mjs";

export const TABLE = "CREATE TABLE bench.ids (id BIGINT) DUPLICATE KEY (id) DISTRIBUTED BY HASH (id)";
const TICKS_PER_SECOND = 100;

/** A pipeline from a folder of ids, which deletes what it has loaded, and the process that runs it. */
export class Daemon {
  stderr = "";
  written = 0;

  constructor(directory, sinkOptions, more = {}) {
    this.directory = directory;
    this.checkpoint = join(directory, "checkpoint");
    this.file = join(directory, "pipeline.yaml");
    mkdirSync(join(directory, "in"), { recursive: true });
    const source = { format: "csv", path: "in", schema: "id BIGINT", options: { cleanSource: "delete" } };
    const sink = { format: "starrocks", options: sinkOptions };
    writeFileSync(this.file, JSON.stringify({ checkpointLocation: "checkpoint", source, sink, ...more }));
  }

  /** Adds a file of ids that were not used yet. */
  write(rows) {
    const first = this.written;
    this.written += rows;
    writeFileSync(join(this.directory, "next"), Array.from({ length: rows }, (_, row) => `${first + row}\n`).join(""));
    renameSync(join(this.directory, "next"), join(this.directory, "in", `${first}.csv`));
  }

  async start(node = process.execPath) {
    this.child = spawn(node, [COMMAND, "run", this.file], { stdio: ["ignore", "ignore", "pipe"] });
    this.ended = once(this.child, "close");
    this.child.stderr.on("data", (text) => {
      this.stderr += text;
    });
    await this.until("the start", () => this.stderr.includes("From "));
    this.url = /http:\/\/[\d.:]+\d/.exec(this.stderr)?.[0];
  }

  async until(what, isMet, seconds = 120) {
    for (const deadline = Date.now() + seconds * 1000; !(await isMet()); await sleep(200)) {
      if (Date.now() > deadline || this.child.exitCode !== null) throw new Error(`Missed ${what}:\n${this.stderr}`);
    }
  }

  async get(path) {
    const response = await fetch(`${this.url}${path}`);
    return { status: response.status, text: await response.text() };
  }

  usage() {
    const proc = `/proc/${this.child.pid}`;
    const [user, system] = readFileSync(`${proc}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 13);
    return {
      memoryMb: /VmRSS:\s*(\d+)/.exec(readFileSync(`${proc}/status`, "utf8"))[1] / 1024,
      descriptors: readdirSync(`${proc}/fd`).length,
      diskKb: this.diskKb(),
      cpuSeconds: (Number(user) + Number(system)) / TICKS_PER_SECOND,
    };
  }

  diskKb() {
    const sizeOf = (name) => statSync(join(this.checkpoint, name), { throwIfNoEntry: false })?.size ?? 0;
    return readdirSync(this.checkpoint, { recursive: true }).reduce((sum, name) => sum + sizeOf(name), 0) / 1024;
  }

  async stop() {
    this.child?.kill();
    await this.ended;
  }
}
