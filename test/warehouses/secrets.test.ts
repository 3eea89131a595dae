import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inspect } from "node:util";
import { afterAll, describe, expect, test } from "vitest";
import { quotable } from "../../src/warehouses/client/access.js";
import { javaTrustStore, makeCertificates, STORE_PASSWORD } from "../support/certificates.mjs";
import { FLAVORS, openWriter, useSandbox } from "./harness.js";

const PASSWORD = "s3cr@t/p#ss";
const FORMS = [PASSWORD, encodeURIComponent(PASSWORD), Buffer.from(`loader:${PASSWORD}`).toString("base64"), "t0ken"];

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor, {
    init: `CREATE USER loader IDENTIFIED BY '${PASSWORD}'; GRANT ALL ON *.* TO loader;`,
  });
  const login = { user: "loader", password: PASSWORD, "properties.x-auth-token": "t0ken" };

  test("the password is in no log line, error or stored file", async () => {
    const table = await server.table("id INT");
    const { streamJson, save, lines, directory } = await openWriter(flavor, server, { "millrace.log.level": "debug" });
    await streamJson(table, ['{"id":1}'], login);
    expect([await server.rows(table), server.lastLoad()["x-auth-token"]]).toEqual([[{ id: 1 }], "t0ken"]);

    const once = { ...login, [flavor === "doris" ? "write.max-retries" : "write.max.retries"]: 1 };
    const failure = (work) =>
      work.then(
        () => expect.unreachable(),
        (error) => inspect(error, { depth: 9 }),
      );
    const errors = [await failure(save(table, "id INT", [[2]], { ...once, user: "nobody" }))];
    server.inject({ step: "load", action: "fail", times: Infinity, message: `echo: ${FORMS.slice(0, 3).join(" ")}` });
    errors.push(await failure(streamJson(table, ['{"id":2}'], once)));
    expect(errors).toEqual([expect.stringContaining("denied access"), expect.stringContaining("echo: ***")]);

    const files = readdirSync(directory, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    const stored = files.map((file) => readFileSync(join(file.parentPath, file.name), "latin1")).join();
    expect(stored).toContain("strict_mode");
    for (const form of FORMS)
      expect(
        [...lines, ...errors, stored].some((text) => text.includes(form)),
        form,
      ).toBe(false);
  });
});

describe.each(FLAVORS)("%s over TLS", (flavor) => {
  const directory = mkdtempSync(join(tmpdir(), "millrace-test-"));
  afterAll(() => rmSync(directory, { recursive: true }));
  const made = makeCertificates(directory, { serverNames: "IP:127.0.0.1" });
  const server = useSandbox(flavor, {
    tls: { cert: readFileSync(made.server.cert, "utf8"), key: readFileSync(made.server.key, "utf8") },
  });

  test("trusts the authority in a PEM, JKS or PKCS12 store, and no other", async () => {
    const table = await server.table("id INT");
    const { save } = await openWriter(flavor, server);
    const write = (id, options) => save(table, "id INT", [[id]], { "enable.tls": true, ...options });
    await expect(write(0, {})).rejects.toMatchObject({ code: "WAREHOUSE_UNTRUSTED" });
    await expect(write(0, { [flavor === "doris" ? "query.port" : "fe.jdbc.url"]: undefined })).rejects.toMatchObject({
      code: "WAREHOUSE_UNTRUSTED",
    });
    await write(1, { "tls.ca-certificate-path": made.ca });
    for (const [index, type] of ["JKS", "PKCS12"].entries()) {
      await write(2 + index, {
        "https.key-store-path": javaTrustStore(made.ca, type),
        "https.key-store-password": STORE_PASSWORD,
      });
    }
    expect((await server.rows(table)).map(({ id }) => id)).toEqual([1, 2, 3]);
  });
});

test("a very short password is masked as a word, and not spelled out by masks in other words", () => {
  const access = { warehouse: "StarRocks", user: "root", password: "e" };
  expect(quotable("denied: password e, password=e", access)).toBe("denied: password ***, password=***");
});
