import forge from "node-forge";
import type { StoreContents } from "./tls-jks.js";

const { asn1, pkcs12, pki } = forge;

/** Node reads PKCS12 itself, but gives no certificates out of it and refuses the ciphers that Java 8 wrote. */
export function readPkcs12(bytes: Buffer, password: string): StoreContents {
  const bags = open(bytes, password).safeContents.flatMap((contents) => contents.safeBags);
  const keys: Buffer[] = [];
  const certificates: Buffer[] = [];
  // The library parses only what is RSA, and leaves the rest as `asn1`.
  for (const { type, cert, key, asn1: unparsed } of bags) {
    if (type === pki.oids.certBag) certificates.push(der(cert ? pki.certificateToAsn1(cert) : unparsed));
    else keys.push(der(key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(key)) : unparsed));
  }
  return { keys, certificates };
}

function open(bytes: Buffer, password: string): forge.pkcs12.Pkcs12Pfx {
  try {
    return pkcs12.pkcs12FromAsn1(asn1.fromDer(bytes.toString("latin1"), false), false, password);
  } catch (error) {
    if (error instanceof Error && /password/i.test(error.message)) throw new Error("the password is missing or wrong");
    throw new Error("it is no PEM, JKS or PKCS12 file, or it is damaged");
  }
}

function der(value: forge.asn1.Asn1): Buffer {
  return Buffer.from(asn1.toDer(value).getBytes(), "latin1");
}
