import { resolve } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { z } from "zod";
import { ConfigError, describeError, PassingError } from "../common/errors.js";
import { Fallbacks } from "../common/fallbacks.js";
import { type JsonReply, requestJson } from "../common/request-json.js";
import { loadTls, type Store, type TlsOptions } from "../common/tls.js";
import { BadMessage } from "./transcoder.js";
import type { ValueFormatRequest } from "./value-format.js";
import type { RegistryOptions } from "./value-options.js";

export interface SchemaText {
  readonly text: string;
  /** The schemas that it refers to, by the names it uses. Each comes after those that it needs itself. */
  readonly references: ReadonlyMap<string, string>;
}

type SchemaType = "AVRO" | "PROTOBUF";

const Entry = z.object({
  schema: z.string(),
  schemaType: z.string().default("AVRO"),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: z.number() })).nullish(),
});
type Entry = z.output<typeof Entry>;

const URL_OPTION = "schema.registry.url";
/** A zero, then the schema's id. */
const HEADER_BYTES = 5;
/** The registry's own codes for an unknown subject, version and schema. A bare 404 is a wrong address. */
const NOT_FOUND = [40401, 40402, 40403];
const MAX_KEPT_SCHEMAS = 1000;
const MAX_REFERENCES = 200;
const REFUSAL_KEPT_MS = 10_000;

/** A Confluent-style schema registry. */
export class SchemaRegistry {
  private constructor(
    private readonly type: SchemaType,
    private readonly options: RegistryOptions,
    private readonly urls: Fallbacks<URL>,
    private readonly tls: TlsOptions,
  ) {}

  /** Undefined if the options name none. */
  static async open(type: SchemaType, options: RegistryOptions, base: string): Promise<SchemaRegistry | undefined> {
    const urls = options[URL_OPTION];
    if (urls === undefined) {
      const option = Object.keys(options).find((name) => name.startsWith("schema.registry."));
      if (option === undefined) return undefined;
      const problem = `The option "${option}" is given without "${URL_OPTION}".`;
      throw new ConfigError("MISSING_OPTION", { problem, remedy: "Add the registry's address.", option });
    }
    const store = (kind: "truststore" | "keystore"): Store | undefined => {
      const option = `schema.registry.ssl.${kind}.location` as const;
      const path = options[option];
      const password = options[`schema.registry.ssl.${kind}.password`];
      const keyPassword = options["schema.registry.ssl.key.password"];
      return path === undefined ? undefined : { option, path: resolve(base, path), password, keyPassword };
    };
    const tls = await loadTls({ trust: store("truststore"), identity: store("keystore") });
    return new SchemaRegistry(type, options, new Fallbacks(urls), tls);
  }

  /** The latest schema of the messages, if the request leaves the columns open and the registry knows them. */
  async latest<T>(request: ValueFormatRequest, compile: (schema: SchemaText) => T): Promise<T | undefined> {
    const named = this.options["schema.registry.subject"];
    const subject = named ?? request.subject;
    if (subject === undefined || request.schema !== undefined) return undefined;
    try {
      const entry = await this.get(`subjects/${encodeURIComponent(subject)}/versions/latest`);
      if (entry === undefined && named !== undefined) throw new BadMessage("the registry does not know it");
      return entry && (await this.compile(entry, compile));
    } catch (error) {
      if (!(error instanceof BadMessage)) throw error;
      throw new ConfigError("BAD_SCHEMA", {
        problem: `The subject "${subject}" gives no columns: ${error.message}.`,
        remedy: 'Check "valueFormat" and "schema.registry.subject", or give a schema.',
      });
    }
  }

  /** Makes a function that splits a message into its writer's schema, compiled once, and its body. */
  unframer<T>(compile: (schema: SchemaText) => T): (message: Buffer) => Promise<[schema: T, body: Buffer]> {
    const kept = new Map<number, { readonly schema: T } | { readonly refusal: BadMessage; readonly until: number }>();
    return async (message) => {
      if (message.length < HEADER_BYTES || message[0] !== 0) {
        throw new BadMessage("the message does not start with the id of a schema");
      }
      const id = message.readUInt32BE(1);
      let known = kept.get(id);
      if (known === undefined || ("until" in known && known.until < Date.now())) {
        try {
          const entry = await this.get(`schemas/ids/${id}`);
          if (entry === undefined) throw new BadMessage(`the registry has no schema with the id ${id}`);
          known = { schema: await this.compile(entry, compile) };
        } catch (error) {
          if (!(error instanceof BadMessage)) throw error;
          known = { refusal: error, until: Date.now() + REFUSAL_KEPT_MS };
        }
        if (kept.size >= MAX_KEPT_SCHEMAS) kept.clear();
        kept.set(id, known);
      }
      if ("refusal" in known) throw known.refusal;
      return [known.schema, message.subarray(HEADER_BYTES)];
    };
  }

  private async compile<T>(entry: Entry, compile: (schema: SchemaText) => T): Promise<T> {
    if (entry.schemaType !== this.type) throw new BadMessage(`the schema is ${entry.schemaType}, not ${this.type}`);
    const references = new Map<string, string>();
    await this.gather(entry, references, new Set());
    try {
      return compile({ text: entry.schema, references });
    } catch (error) {
      throw new BadMessage(`the registry's schema cannot be used: ${describeError(error)}`);
    }
  }

  private async gather(entry: Entry, references: Map<string, string>, seen: Set<string>): Promise<void> {
    for (const { name, subject, version } of entry.references ?? []) {
      if (seen.has(name)) continue;
      if (seen.add(name).size > MAX_REFERENCES)
        throw new BadMessage(`the schema has over ${MAX_REFERENCES} references`);
      const referred = await this.get(`subjects/${encodeURIComponent(subject)}/versions/${version}?deleted=true`);
      if (referred === undefined) throw new BadMessage(`the registry lacks version ${version} of ${subject}`);
      await this.gather(referred, references, seen);
      references.set(name, referred.schema);
    }
  }

  private get(path: string): Promise<Entry | undefined> {
    return this.urls.ask(async (base) => {
      const url = new URL(`${base.pathname.replace(/\/$/, "")}/${path}`, base.origin);
      const request = { service: "The schema registry", option: URL_OPTION, url, tls: this.tls };
      return judge(await requestJson({ ...request, headers: this.credentials(base) }), url);
    });
  }

  private credentials({ username, password }: URL): Record<string, string> {
    const token = this.options["schema.registry.bearer.auth.token"];
    if (token !== undefined) return { authorization: `Bearer ${token.trim()}` };
    const user =
      this.options["schema.registry.basic.auth.user.info"] ?? (username && percentDecode(`${username}:${password}`));
    return user ? { authorization: `Basic ${Buffer.from(user).toString("base64")}` } : {};
  }
}

function judge({ status, body }: JsonReply, url: URL): Entry | undefined {
  if (status === 404 && NOT_FOUND.includes(Number(body.error_code))) return undefined;
  const entry = Entry.safeParse(body).data;
  if (status === 200 && entry !== undefined) return entry;
  const problem = `The schema registry answered ${url.href} with HTTP ${status} and no schema.`;
  if (status === 401 || status === 403) {
    const remedy = 'Check "schema.registry.basic.auth.user.info" or "schema.registry.bearer.auth.token".';
    throw new ConfigError("REGISTRY_LOGIN", { problem, remedy });
  }
  // A proxy answers like this while the registry behind it is away.
  throw new PassingError("REGISTRY_UNUSABLE", { problem, remedy: `If this lasts, check "${URL_OPTION}".` });
}
