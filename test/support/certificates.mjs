// Plain JavaScript, as the test broker's launcher also runs outside vitest.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const STORE_PASSWORD = "store-secret";

/**
 * Makes an authority, and certificates that it signed for a server (localhost, 127.0.0.1) and a client. Needs openssl.
 * Returns paths. `key`, `cert` and `pem` (both in one file) are PEM; `pkcs12` has `STORE_PASSWORD`.
 */
export function makeCertificates(directory, { keyType = "ec", serverNames = "DNS:localhost,IP:127.0.0.1" } = {}) {
  mkdirSync(directory, { recursive: true });
  const path = (name) => join(directory, name);
  const openssl = (line) => execFileSync("openssl", line.split(" "), { cwd: directory, stdio: "pipe" });
  const newKey = keyType === "ec" ? "ec -pkeyopt ec_paramgen_curve:P-256" : "rsa:2048";
  const request = (name) => `req -x509 -days 30 -nodes -newkey ${newKey} -keyout ${name}.key -out ${name}.crt`;

  openssl(`${request("ca")} -subj /CN=test-authority`);
  const issue = (name, names) => {
    const extensions = `-addext basicConstraints=CA:FALSE -addext subjectAltName=${names}`;
    openssl(`${request(name)} -subj /CN=${name} -CA ca.crt -CAkey ca.key ${extensions}`);
    const contents = `-inkey ${name}.key -in ${name}.crt -certfile ca.crt`;
    openssl(`pkcs12 -export ${contents} -passout pass:${STORE_PASSWORD} -out ${name}.p12`);
    const [key, cert, pem, pkcs12] = ["key", "crt", "pem", "p12"].map((ending) => path(`${name}.${ending}`));
    writeFileSync(pem, Buffer.concat([readFileSync(key), readFileSync(cert)]));
    return { key, cert, pem, pkcs12 };
  };
  return { ca: path("ca.crt"), server: issue("server", serverNames), client: issue("client", "DNS:client") };
}

/** A trust store as Java writes it, of type `JKS` or `PKCS12`. Needs keytool, and takes about a second. */
export function javaTrustStore(ca, type) {
  const path = `${ca}.trust.${type}`;
  keytool(["-importcert", "-file", ca, "-keystore", path, "-storetype", type, "-storepass", STORE_PASSWORD]);
  return path;
}

/** The `server` or `client` of `makeCertificates` as a JKS key store. */
export function javaKeyStore({ pkcs12 }, keyPassword = STORE_PASSWORD) {
  const path = `${pkcs12}.jks`;
  const from = ["-srckeystore", pkcs12, "-srcstorepass", STORE_PASSWORD, "-srcalias", "1"];
  const to = ["-destkeystore", path, "-deststoretype", "JKS", "-deststorepass", STORE_PASSWORD];
  keytool(["-importkeystore", ...from, ...to, "-destkeypass", keyPassword]);
  return path;
}

function keytool(args) {
  execFileSync("keytool", ["-J-XX:TieredStopAtLevel=1", ...args, "-noprompt"], { stdio: "pipe" });
}
