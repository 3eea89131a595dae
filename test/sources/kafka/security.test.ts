import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { ConfigError, PassingError } from "../../../src/common/errors.js";
import { javaKeyStore, javaTrustStore, makeCertificates, STORE_PASSWORD } from "../../support/certificates.mjs";
import { sharedKafka } from "../../support/kafka/index.js";
import { USER } from "../../support/kafka/settings.mjs";
import { serveJson } from "../../support/messages.js";
import { tempDirectory } from "../../support/temp.js";
import { findTool } from "../../support/tools.js";
import { openKafka, withIds } from "./reading.js";

const kafka = await sharedKafka();
if (kafka && !kafka.secure) console.warn("\nSKIPPED: TLS and SASL, which need the tests' own broker.\n");

describe.skipIf(!kafka?.secure || !findTool("keytool"))("on a broker with TLS and SASL", () => {
  let topic;
  beforeAll(async () => {
    topic = await kafka.create();
    await kafka.send(topic, withIds([1]));
  });

  async function read(protocol, options) {
    const trust = protocol.endsWith("SSL") && { "kafka.ssl.truststore.location": kafka.secure.certificates.ca };
    const all = { subscribe: topic, "kafka.security.protocol": protocol, ...trust, ...options };
    return (await (await openKafka(kafka.secure[protocol], all)).drain()).ids;
  }

  const login = (mechanism, password = USER.password) => ({
    "kafka.sasl.mechanism": mechanism,
    "kafka.sasl.jaas.config": `some.LoginModule required\n username="${USER.name}" password='${password}';`,
  });

  function unsignedToken(lifeSeconds) {
    const now = Math.floor(Date.now() / 1000);
    const parts = [{ alg: "none" }, { sub: "loader", iat: now - 900, exp: now + lifeSeconds }];
    return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".")}.`;
  }

  test("mutual TLS works from PEM files, PEM text, PKCS12 and JKS", async () => {
    const { ca, client } = kafka.secure.certificates;
    const stores = (trust, identity) => ({
      "kafka.ssl.truststore.location": trust,
      "kafka.ssl.truststore.password": STORE_PASSWORD,
      "kafka.ssl.keystore.location": identity,
      "kafka.ssl.keystore.password": STORE_PASSWORD,
    });
    for (const options of [
      stores(ca, client.pem),
      stores(ca, client.pkcs12),
      stores(javaTrustStore(ca, "JKS"), javaKeyStore(client)),
      {
        "kafka.ssl.truststore.location": undefined,
        "kafka.ssl.truststore.certificates": readFileSync(ca, "utf8"),
        "kafka.ssl.keystore.key": readFileSync(client.key, "utf8"),
        "kafka.ssl.keystore.certificate.chain": readFileSync(client.cert, "utf8"),
      },
    ]) {
      expect(await read("SSL", options)).toEqual([1]);
    }
  });

  test("a broker from another authority, and a missing client certificate, are named", async () => {
    const foreign = { "kafka.ssl.truststore.location": makeCertificates(tempDirectory()).ca };
    await expect(read("SASL_SSL", { ...login("PLAIN"), ...foreign })).rejects.toMatchObject({ code: "KAFKA_TLS" });
    await expect(read("SSL", {})).rejects.toMatchObject({ code: "KAFKA_TLS" });
  });

  test("plain text to a TLS listener says what to check", async () => {
    await expect(openKafka(kafka.secure.SSL, { subscribe: topic })).rejects.toThrow("kafka.security.protocol");
  });

  test.each([
    ["SASL_PLAINTEXT", "PLAIN"],
    ["SASL_SSL", "SCRAM-SHA-256"],
    ["SASL_SSL", "SCRAM-SHA-512"],
  ])("%s with %s logs in, and refuses a wrong password without repeating it", async (protocol, mechanism) => {
    expect(await read(protocol, login(mechanism))).toEqual([1]);
    const failure = await read(protocol, login(mechanism, "wrong-secret")).catch((error) => error);
    expect(failure).toMatchObject({ code: "KAFKA_LOGIN" });
    expect(inspect(failure, { depth: 9 })).not.toContain("wrong-secret");
  });

  test("OAUTHBEARER takes its token from an endpoint, whose outage passes", async () => {
    let status = 200;
    const requests = [];
    const endpoint = await serveJson((request, body) => {
      requests.push([request.headers.authorization, body]);
      return [status, { access_token: unsignedToken(3600) }];
    });
    const options = {
      "kafka.sasl.mechanism": "OAUTHBEARER",
      "kafka.sasl.oauthbearer.token.endpoint.url": `${endpoint}/token`,
      "kafka.sasl.jaas.config": 'Module required clientId="a" clientSecret="b" scope="c d" extension_pool="e";',
    };
    expect(await read("SASL_SSL", options)).toEqual([1]);
    expect(requests[0]).toEqual([`Basic ${btoa("a:b")}`, "grant_type=client_credentials&scope=c+d"]);
    status = 503;
    await expect(read("SASL_SSL", options)).rejects.toBeInstanceOf(PassingError);
    status = 401;
    await expect(read("SASL_SSL", options)).rejects.toBeInstanceOf(ConfigError);
  });

  test("OAUTHBEARER takes its token from a file, and an expired one is a refused login", async () => {
    const path = join(tempDirectory(), "token");
    const options = {
      "kafka.sasl.mechanism": "OAUTHBEARER",
      "kafka.sasl.oauthbearer.token.endpoint.url": pathToFileURL(path).href,
    };
    writeFileSync(path, `${unsignedToken(3600)}\n`);
    expect(await read("SASL_PLAINTEXT", options)).toEqual([1]);
    writeFileSync(path, unsignedToken(-600));
    await expect(read("SASL_PLAINTEXT", options)).rejects.toMatchObject({ code: "KAFKA_LOGIN" });
  });
});
