import { createPrivateKey } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:tls";
import { describe, expect, onTestFinished, test } from "vitest";
import { isCertificateError, loadTls } from "../../src/common/tls.js";
import { javaKeyStore, javaTrustStore, makeCertificates, STORE_PASSWORD } from "../support/certificates.mjs";
import { tempDirectory } from "../support/temp.js";
import { findTool } from "../support/tools.js";

const store = (path, more = {}) => ({ option: "store", path, password: STORE_PASSWORD, ...more });

/** The name under which a server that demands a certificate knows the client. */
async function handshake(made, clientOptions) {
  const options = await loadTls({ trust: store(made.ca), identity: store(made.server.pem) });
  const server = createServer({ ...options, requestCert: true }, (peer) =>
    peer.end(peer.getPeerCertificate().subject.CN),
  );
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const [name] = await once(connect({ host: "127.0.0.1", port: server.address().port, ...clientOptions }), "data");
  return String(name);
}

describe.skipIf(!findTool("openssl") || !findTool("keytool"))("stores", () => {
  test.each(["ec", "rsa"])("PEM, PKCS12 and JKS with %s keys all give mutual TLS", async (keyType) => {
    const made = makeCertificates(tempDirectory(), { keyType });
    const jks = store(javaKeyStore(made.client, "key-secret"), { keyPassword: "key-secret" });
    for (const stores of [
      { trust: store(made.ca), identity: store(made.client.pem) },
      { trust: store(javaTrustStore(made.ca, "PKCS12")), identity: store(made.client.pkcs12) },
      { trust: store(javaTrustStore(made.ca, "JKS"), { password: undefined }), identity: jks },
    ]) {
      expect(await handshake(made, await loadTls(stores))).toBe("client");
    }
    await expect(loadTls({ identity: { ...jks, keyPassword: "x" } })).rejects.toThrow("key's password is wrong");
    await expect(loadTls({ identity: { ...jks, password: "x" } })).rejects.toThrow("the password is wrong");
  });

  test("PEM text may be on one line, with an encrypted key", async () => {
    const made = makeCertificates(tempDirectory());
    const encrypted = { type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "key-secret" };
    const key = createPrivateKey(readFileSync(made.client.key)).export(encrypted);
    const identity = { option: "key", pem: `${key}${readFileSync(made.client.cert)}`.replaceAll("\n", " ") };
    const options = await loadTls({ trust: store(made.ca), identity: { ...identity, keyPassword: "key-secret" } });
    expect(await handshake(made, options)).toBe("client");
    await expect(loadTls({ identity })).rejects.toThrow("password is missing or wrong");
  });

  test("a server from another authority is a certificate error", async () => {
    const options = await loadTls({ trust: store(makeCertificates(tempDirectory()).ca) });
    expect(isCertificateError(await handshake(makeCertificates(tempDirectory()), options).catch((e) => e))).toBe(true);
  });

  test("a store that cannot be used is refused with the reason, and without its secrets", async () => {
    const made = makeCertificates(tempDirectory());
    writeFileSync(`${made.ca}.txt`, "hello");
    for (const [identity, reason] of [
      [store(`${made.ca}.absent`), "no such file"],
      [store(`${made.ca}.txt`), "no PEM, JKS or PKCS12"],
      [store(made.client.cert), "no private key"],
      [store(made.client.key), "no certificate for its private key"],
      [store(made.client.pkcs12, { password: "other-secret" }), "password is missing or wrong"],
      [store(readFileSync(made.client.key, "utf8")), "cannot be used"],
    ]) {
      const error = await loadTls({ identity }).catch((error) => error);
      expect(error).toMatchObject({ code: "BAD_TLS_STORE", message: expect.stringContaining(reason) });
      expect(error.message).not.toMatch(/-secret|PRIVATE KEY/);
    }
  });
});
