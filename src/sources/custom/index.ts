import { z } from "zod";
import type { Origin } from "../../common/bad-record.js";
import { describeError, MillraceError, PassingError } from "../../common/errors.js";
import type { Json } from "../../common/json.js";
import { parseOptions, partitionOptions, reportNoEffect } from "../../common/options.js";
import type { Records } from "../../formats/records.js";
import { openValueFormat } from "../../formats/value-format.js";
import { VALUE_FORMAT_OPTIONS, valueFormatName } from "../../formats/value-options.js";
import type { Source, SourceContext, SourceProvider } from "../source.js";

/**
 * A source of your own, for `readStream.format(source)`. It needs no memory: Millrace stores the offsets, and asks
 * again from the last stored one after a crash. What `next` or `initial` throws is retried with a back-off.
 */
export interface CustomSource<Offset extends Json = Json> {
  /** Says what the offsets refer to. A checkpoint refuses a source of another name. */
  readonly name: string;
  /** Where a new query starts. */
  initial(): Offset | Promise<Offset>;
  /** The messages after `start`, of about `maxBytes` at most, or undefined while there are none. */
  next(
    start: Offset,
    limit: { readonly maxBytes: number; readonly signal: AbortSignal },
  ): Promise<CustomBatch<Offset> | undefined>;
  /** Everything up to `end` is delivered. It may be told so more than once. */
  release?(end: Offset): void | Promise<void>;
  close?(): void | Promise<void>;
}

export interface CustomBatch<Offset> {
  readonly end: Offset;
  /** Each in the `valueFormat`, which is `json` unless an option says otherwise. */
  readonly messages: readonly (string | Uint8Array)[];
}

const FormatChoice = z.object({ valueFormat: valueFormatName().prefault("json") });

export function customSource(own: CustomSource): SourceProvider {
  return async (request) => {
    const owner = `the source ${own.name}`;
    const [choice, options] = partitionOptions(request.options, (name) => name === "valueformat");
    const { valueFormat } = parseOptions(FormatChoice, choice, owner);
    parseOptions(VALUE_FORMAT_OPTIONS[valueFormat], options, owner);
    reportNoEffect(VALUE_FORMAT_OPTIONS[valueFormat], options, request.log.info);
    const format = await openValueFormat(valueFormat, { ...request, options });

    const open = async (context: SourceContext): Promise<Source> => {
      const decode = async (messages: readonly Uint8Array[], originOf: (index: number) => Origin): Promise<Records> => {
        const builder = format.builder(context);
        try {
          await builder.addMessages(
            messages.map((bytes) => ({ bytes })),
            (index) => ({ origin: originOf(index) }),
          );
          return await builder.finish();
        } catch (error) {
          await builder.discard();
          throw error;
        }
      };
      return {
        initial: () => calling(own, () => own.initial()),
        async next(start, maxBytes, signal) {
          const batch = await calling(own, () => own.next(start, { maxBytes, signal }));
          if (batch === undefined) return undefined;
          const after = JSON.stringify(start);
          if (JSON.stringify(batch.end ?? start) === after) return stoodStill(own, batch, after);
          const messages = batch.messages.map((message) =>
            typeof message === "string" ? Buffer.from(message) : message,
          );
          const originOf = (index: number): Origin => ({ kind: "custom", source: own.name, after, message: index + 1 });
          return { end: batch.end, records: messages.length === 0 ? undefined : await decode(messages, originOf) };
        },
        release: (end) => calling(own, () => own.release?.(end)),
        backlog: () => ({}),
        reread: (letters) =>
          decode(
            letters.map(({ raw }) => raw),
            (index) => letters[index]?.origin ?? { kind: "query" },
          ),
        close: async () => own.close?.(),
      };
    };
    return { schema: format.schema, description: owner, identity: `custom ${own.name}`, open };
  };
}

function stoodStill({ name }: CustomSource, { messages }: CustomBatch<Json>, offset: string): undefined {
  if (messages.length === 0) return undefined;
  throw new MillraceError("SOURCE_STOOD_STILL", {
    problem: `The source ${name} gave messages and stayed at the offset ${offset}, so they would load again and again.`,
    remedy: "Return the offset that follows them as `end`.",
  });
}

async function calling<T>({ name }: CustomSource, call: () => T | Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    const problem = `The source ${name} failed: ${describeError(cause)}.`;
    throw new PassingError("SOURCE_FAILED", { problem, remedy: "If this lasts, look at what it reads from.", cause });
  }
}
