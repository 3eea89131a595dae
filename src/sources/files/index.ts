import { relative, resolve, sep } from "node:path";
import { ConfigError } from "../../common/errors.js";
import { parseOptions, reportNoEffect } from "../../common/options.js";
import { FORMAT_OPTIONS } from "../../formats/options.js";
import type { SourceDefinition, SourceProvider, SourceRequest } from "../source.js";
import { resolveEncoding } from "./encoding.js";
import { EncodingOptions, FileOptions } from "./options.js";
import { type Selection, selectFiles, without } from "./selection.js";
import { FileSource } from "./source.js";
import { statIfThere } from "./stamp.js";
import type { TextSettings } from "./text-reader.js";
import { type FileFormat, openVariants } from "./variants.js";

/** Reads csv, json, text or parquet from a folder, one file or a glob. */
export const fileSource: SourceProvider = async (request): Promise<SourceDefinition> => {
  const { path, streaming, timeZone, log } = request;
  const format = request.format.toLowerCase() as FileFormat;
  if (path === undefined) {
    throw new ConfigError("MISSING_OPTION", {
      problem: `The ${format} source has no path.`,
      remedy: "Give a folder, a file or a glob such as in/*.csv.",
      option: "path",
    });
  }
  const { options, settings } = await readOptions(request, format);
  const files = await selectFiles(path, options);
  checkExists(request, path, files);
  const archive = archiveOf(request, options, files);
  const selection = archive === undefined ? files : without(files, relative(files.root, archive).replaceAll(sep, "/"));
  const variants = await openVariants(request, selection, settings, options.ignoreCorruptFiles);
  return {
    schema: variants.first.schema,
    description: `${format} files in ${path}`,
    identity: `${format} files in ${path}`,
    path,
    async open(context) {
      const source = new FileSource({ selection, options, variants, archive, streaming, timeZone, log }, context);
      await source.recover();
      return source;
    },
  };
};

async function readOptions(
  request: SourceRequest,
  format: FileFormat,
): Promise<{ options: FileOptions; settings: TextSettings }> {
  const own = format === "parquet" ? FileOptions : FileOptions.extend(EncodingOptions.shape);
  const all = own.extend(FORMAT_OPTIONS[format].shape);
  const options = parseOptions(all, request.options, `the ${format} source`) as FileOptions & {
    readonly encoding?: string;
    readonly charset?: string;
    readonly lineSep?: string;
    readonly wholetext?: boolean;
  };
  reportNoEffect(all, request.options, request.log.info);
  const named = options.encoding ?? options.charset;
  const encoding = named === undefined ? undefined : await resolveEncoding(named);
  return {
    options,
    settings: { isJson: format === "json", encoding, lineSep: options.wholetext ? "" : options.lineSep },
  };
}

/** A stream waits for its path, as a mount or a producer may come later. */
function checkExists({ streaming, log }: SourceRequest, path: string, { root }: Selection): void {
  if (statIfThere(/[*?[{]/.test(relative(root, path)) ? root : path) !== undefined) return;
  if (streaming) log.warn(`${path} does not exist. Nothing is loaded until it does.`);
  else
    throw new ConfigError("PATH_NOT_FOUND", {
      problem: `${path} does not exist.`,
      remedy: "Check the path.",
      option: "path",
    });
}

function archiveOf(request: SourceRequest, options: FileOptions, { root }: Selection): string | undefined {
  const { cleanSource, sourceArchiveDir } = options;
  const refuse = (option: string, problem: string, remedy: string): never => {
    throw new ConfigError("BAD_OPTION", { problem, remedy, option });
  };
  if (cleanSource !== "off" && !request.streaming) {
    refuse(
      "cleanSource",
      "cleanSource needs a checkpoint, and a batch read has none.",
      "Use a stream with the trigger availableNow.",
    );
  }
  if (cleanSource !== "archive") {
    if (sourceArchiveDir !== undefined)
      request.log.info('The option "sourceArchiveDir" has no effect: cleanSource is not archive.');
    return undefined;
  }
  if (sourceArchiveDir === undefined)
    return refuse("cleanSource", "cleanSource is archive, but there is no archive.", "Set sourceArchiveDir.");
  const archive = resolve(request.baseDirectory, sourceArchiveDir);
  if (archive === resolve(root))
    refuse("sourceArchiveDir", "sourceArchiveDir is the source's own folder.", "Name another folder.");
  return archive;
}
