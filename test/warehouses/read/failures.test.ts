import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../../src/sandbox/index.js";
import { makeCertificates } from "../../support/certificates.mjs";
import { openSession } from "../../support/session.js";
import { tempDirectory } from "../../support/temp.js";
import { findTool } from "../../support/tools.js";
import { MODES, numbers, table, useCluster } from "./support.js";

const COUNT = 12_000;
const ALL = Array.from({ length: COUNT }, (_, index) => index + 1);
const idsOf = async (frame) => (await frame.select("id").collect()).map(({ id }) => id).sort((a, b) => a - b);

describe("a read", () => {
  const cluster = useCluster(
    "doris",
    `${numbers("many", COUNT)} ${numbers("growing", 50)} ${table("empty", "id INT")} CREATE USER 'guest' IDENTIFIED BY 'hush-hush';`,
    { backends: 2 },
  );
  const inject = (fault) => {
    const armed = cluster.sandbox.inject(fault);
    onTestFinished(() => armed.clear());
    return armed;
  };
  const since = () => {
    const start = cluster.sandbox.requests.length;
    return (step) => cluster.sandbox.requests.slice(start).filter((request) => request.step === step);
  };

  test.each([
    ["thrift", { step: "get-next", action: "drop", when: "after", skip: 6 }],
    ["thrift", { step: "get-next", action: "cut", when: "after", skip: 5 }],
    ["thrift", { step: "get-next", action: "fail", skip: 5 }],
    ["thrift", { step: "get-next", action: "hang", skip: 5 }],
    ["thrift", { step: "open-scanner", action: "drop" }],
    ["thrift", { step: "query-plan", action: "fail" }],
    ["arrow", { step: "do-get", action: "drop", when: "after" }],
    ["arrow", { step: "do-get", action: "cut", when: "after", skip: 4 }],
    ["arrow", { step: "do-get", action: "fail", when: "after", skip: 4 }],
    ["arrow", { step: "flight-info", action: "fail" }],
  ])("by %s gives each row once under %o", async (mode, fault) => {
    const armed = inject(fault);
    const more = {
      "batch.size": 500,
      ...(fault.action === "hang" && { "request.read.timeout.ms": 1000, "request.retries": 20 }),
    };
    expect(await idsOf(await cluster.read("many", mode, more))).toEqual(ALL);
    expect(armed.hits).toBe(1);
    armed.clear();
    expect(cluster.sandbox.openScanners).toBe(0);
  });

  test.each(MODES)("by %s outlives a backend that dies in the middle", async (mode) => {
    const held = inject({
      step: mode === "thrift" ? "get-next" : "do-get",
      action: "hang",
      when: "after",
      backend: 1,
      skip: 1,
    });
    const seen = since();
    const reading = idsOf(await cluster.read("many", mode, { "batch.size": 500 }));
    await held.reached;
    await cluster.sandbox.stopBackend(1);
    onTestFinished(() => cluster.sandbox.comeBack());
    expect(await reading).toEqual(ALL);
    expect(seen("query-plan").filter(({ method }) => method === "POST")).toHaveLength(1);
  });

  test("by Thrift sees one snapshot, also in a scan that starts again", async () => {
    const held = inject({ step: "open-scanner", action: "hang", times: Infinity });
    inject({ step: "get-next", action: "drop" });
    const counting = (await cluster.read("growing")).count();
    await held.reached;
    await cluster.sandbox.query("INSERT INTO test.growing SELECT * FROM test.growing");
    held.clear();
    expect(await counting).toBe(50);
  });

  test("gives up after request.retries, naming the backend", async () => {
    const fault = inject({ step: "get-next", action: "fail", times: Infinity, message: "disk on fire" });
    const frame = await cluster.read("many", "thrift", { "request.retries": 1, "read.parallelism": 1 });
    await expect(frame.count()).rejects.toThrow(/Doris at 127.0.0.1:\d+ failed: disk on fire.*Gave up after 2 tries/);
    expect([fault.hits, cluster.sandbox.openScanners]).toEqual([2, 0]);
  });

  test("that is abandoned closes its scanners", async () => {
    const frame = await cluster.read("many", "thrift", {}, { "millrace.batch.bytes": "1k" });
    const held = inject({ step: "get-next", action: "hang", backend: 1, times: Infinity });
    for await (const _ of frame.toLocalIterator()) {
      await held.reached;
      expect(cluster.sandbox.openScanners).toBeGreaterThan(0);
      break;
    }
    expect(cluster.sandbox.openScanners).toBe(0);
  });

  test.each(MODES)("by %s ends when its session closes", async (mode) => {
    const held = inject({ step: mode === "thrift" ? "get-next" : "do-get", action: "hang", times: Infinity });
    const { session } = await openSession();
    const failure = cluster
      .load(session, "many", mode)
      .count()
      .catch((error) => error.code);
    await held.reached;
    await session.close();
    expect([await failure, cluster.sandbox.openScanners]).toEqual(["SESSION_CLOSED", 0]);
  });

  test.each(MODES)("by %s comes in many slices, or from an empty table", async (mode) => {
    const frame = await cluster.read("many", mode, { "batch.size": 1000 }, { "millrace.batch.bytes": "8k" });
    expect(await idsOf(frame)).toEqual(ALL);
    expect(await frame.selectExpr("count(DISTINCT word) AS n").collect()).toMatchObject([
      { n: expect.toSatisfy((n) => Number(n) === COUNT) },
    ]);
    expect(await (await cluster.read("empty", mode)).collect()).toEqual([]);
  });

  test("sends the options of a scan", async () => {
    const seen = since();
    const options = {
      "request.tablet.size": 2,
      "batch.size": 99_999,
      "exec.mem.limit": 2 ** 33 + 1,
      "request.query.timeout.s": 77,
    };
    expect(await (await cluster.read("many", "thrift", options)).count()).toBe(COUNT);
    const sent = {
      tablets: expect.stringMatching(/^\d+,\d+$/),
      batch_size: "65535",
      mem_limit: "8589934593",
      execution_timeout: "77",
    };
    expect(seen("open-scanner").map(({ headers }) => headers)).toEqual([sent, sent]);
  });

  test.each([
    ["many", { "thrift.max.message.size": 2000 }, /larger than.*\nRaise doris.thrift.max.message.size/],
    ["many", { "filter.query": "nope = 1" }, /did not plan the read.*nope.*\nCheck doris.filter.query/],
    ["many", { "filter.query": "nope = 1", "read.mode": "arrow" }, /nope.*\nCheck doris.filter.query/],
    ["many", { user: "guest", password: "hush-hush" }, /denied access to the user "guest"/],
    ["many", { "read.feild": "id" }, /not an option of the Doris source.*\n.*doris.read.field/],
    ["many", { "read.bitmap-to-string": true }, /needs Arrow Flight SQL/],
    ["missing", {}, /no table test.missing/],
  ])("of %s with %o is refused at once", async (name, options, message) => {
    const { session, lines } = await openSession();
    await expect(cluster.load(session, name, "thrift", options).count()).rejects.toThrow(message);
    expect(lines.join()).not.toContain("Trying again");
  });

  test("cannot be a stream", async () => {
    const { session } = await openSession();
    await expect(session.readStream.format("doris").options(cluster.options("many")).load().schema()).rejects.toThrow(
      "as a stream",
    );
  });
});

test.skipIf(!findTool("openssl"))("both modes read over TLS, and only from a trusted server", async () => {
  const { ca, server } = makeCertificates(tempDirectory(), { serverNames: "IP:127.0.0.1" });
  const tls = { key: readFileSync(server.key), cert: readFileSync(server.cert) };
  const sandbox = await Sandbox.start({
    flavor: "doris",
    tls,
    init: `CREATE DATABASE test; USE test; ${numbers("t", 10)}`,
  });
  onTestFinished(() => sandbox.close());
  const { session } = await openSession();
  const read = (more) => {
    const options = {
      ...sandbox.connectorOptions("test.t"),
      "enable.tls": true,
      "tls.ca-certificate-path": ca,
      ...more,
    };
    return session.read.format("doris").options(options).load().count();
  };
  for (const mode of MODES) {
    expect(await read({ "read.mode": mode })).toBe(10);
    await expect(read({ "read.mode": mode, "be.address.override": "127.0.0.1=localhost" })).rejects.toThrow(
      "could not be verified",
    );
  }
});
