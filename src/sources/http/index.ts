import { resolve } from "node:path";
import { z } from "zod";
import { ConfigError } from "../../common/errors.js";
import { parseOptions, partitionOptions, type RawOptions, reportNoEffect } from "../../common/options.js";
import { loadTls, type TlsOptions } from "../../common/tls.js";
import { CsvOptions, JsonOptions, TextOptions } from "../../formats/options.js";
import { VALUE_FORMAT_OPTIONS } from "../../formats/value-options.js";
import type { SourceDefinition, SourceProvider, SourceRequest } from "../source.js";
import { BodyFormats } from "./formats.js";
import { HEADER_PREFIX, requestHeaders } from "./headers.js";
import { bodyFormatName, PollOptions, PushOptions, type SharedOptions } from "./options.js";

/** Accepts POST requests (`listen`), or polls or follows an address (`url`). */
export const httpSource: SourceProvider = async (request) => {
  const names = Object.keys(request.options).map((name) => name.toLowerCase());
  if (names.includes("listen") === names.includes("url") || request.path !== undefined) {
    throw new ConfigError("MISSING_OPTION", {
      problem: 'The http source takes no path, and one of the options "listen" and "url".',
      remedy: "Set listen: 127.0.0.1:8080 to accept POST requests, or url to poll an address.",
    });
  }
  return names.includes("listen") ? definePush(request) : definePoll(request);
};

async function definePush(request: SourceRequest): Promise<SourceDefinition> {
  const options = readOptions(PushOptions, request.options, request, "the http source with listen");
  if (!request.streaming) refuse("listen", "A batch read cannot listen for requests.", "Read them as a stream.");
  const tls = await readTls(options, request.baseDirectory);
  if (tls.ca !== undefined && tls.key === undefined) {
    refuse("ssl.truststore.location", "Client certificates need TLS.", 'Set "ssl.keystore.location" too.');
  }
  const formats = await BodyFormats.open(request, options);
  return {
    schema: formats.main.schema,
    description: `HTTP requests to ${options.listen.host}:${options.listen.port}`,
    // The offsets refer to the buffer, so the address is free to change.
    identity: "HTTP requests",
    async open(context) {
      const { PushSource } = await import("./push.js");
      return PushSource.open({ options, tls, formats, log: request.log }, context);
    },
  };
}

async function definePoll(request: SourceRequest): Promise<SourceDefinition> {
  const [single, rest] = partitionOptions(request.options, (name) => name.startsWith(HEADER_PREFIX));
  const options = readOptions(PollOptions, rest, request, "the http source with url");
  if (options.cursorPath !== undefined && options.cursorField !== undefined) {
    refuse("cursorField", 'The options "cursorPath" and "cursorField" both say where the cursor is.', "Keep one.");
  }
  const headers = requestHeaders(options, single);
  const tls = await readTls(options, request.baseDirectory);
  const formats = await BodyFormats.open(request, options);
  const needsJson = (["recordsPath", "cursorPath", "cursorField"] as const).find((name) => options[name] !== undefined);
  if (needsJson !== undefined && (formats.isBinary || formats.main.name === "csv")) {
    refuse(
      needsJson,
      `The option "${needsJson}" needs replies in JSON.`,
      "Remove it. Other formats page by Link header.",
    );
  }
  const { showUrl } = await import("./client.js");
  return {
    schema: formats.main.schema,
    description: showUrl(options.url),
    identity: `HTTP polls of ${showUrl(options.url)}`,
    async open(context) {
      const { PollSource } = await import("./poll.js");
      return new PollSource({ options, headers, tls, formats, log: request.log }, context);
    },
  };
}

/** Checks the source's own options together with those of the formats that bodies may have. */
function readOptions<Own extends typeof PushOptions | typeof PollOptions>(
  own: Own,
  raw: RawOptions,
  { log }: SourceRequest,
  owner: string,
): z.output<Own> {
  const [named] = partitionOptions(raw, (name) => name === "valueformat");
  const { valueFormat } = parseOptions(z.object({ valueFormat: bodyFormatName().optional() }), named, owner);
  const byName = { ...VALUE_FORMAT_OPTIONS, text: TextOptions };
  const ofFormat =
    valueFormat === undefined ? { ...CsvOptions.shape, ...JsonOptions.shape } : byName[valueFormat].shape;
  const all = z.object({ ...ofFormat, ...own.shape });
  const options = parseOptions(all, raw, owner) as z.output<Own>;
  // An unset variable in a pipeline file must not open the door.
  if (options.bearerToken?.trim() === "")
    refuse("bearerToken", 'The option "bearerToken" is empty.', "Give a token, or remove it.");
  reportNoEffect(all, raw, log.info);
  return options;
}

function readTls(options: SharedOptions, baseDirectory: string): Promise<TlsOptions> {
  const store = (name: "ssl.keystore" | "ssl.truststore") => {
    const option = `${name}.location` as const;
    const location = options[option];
    const passwords = { password: options[`${name}.password`], keyPassword: options["ssl.key.password"] };
    return location === undefined ? undefined : { option, path: resolve(baseDirectory, location), ...passwords };
  };
  return loadTls({ identity: store("ssl.keystore"), trust: store("ssl.truststore") });
}

function refuse(option: string, problem: string, remedy: string): never {
  throw new ConfigError("BAD_OPTION", { problem, remedy, option });
}
