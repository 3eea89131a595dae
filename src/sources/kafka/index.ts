import { formatAddress } from "../../common/address.js";
import { ConfigError } from "../../common/errors.js";
import type { SourceProvider } from "../source.js";
import { openDecoding } from "./columns.js";
import { openGroupSource } from "./group/index.js";
import { parseKafkaOptions, placeOf, subscriptionOf } from "./options.js";
import { clientSettings } from "./security.js";
import { SoloSource } from "./solo-source.js";
import { KafkaSource } from "./source.js";

export { KafkaOptions } from "./options.js";
export { kafkaOffsetAt } from "./rewind.js";

export const kafkaSource: SourceProvider = async (request) => {
  const { streaming, log } = request;
  const options = parseKafkaOptions(request.options, log.warn);
  const subscription = subscriptionOf(options);
  const ending = placeOf(options, "ending")?.option;
  if (streaming && ending !== undefined) {
    const problem = `The option "${ending}" is for batch reads, and this is a stream.`;
    throw new ConfigError("BAD_OPTION", { problem, remedy: "Remove it, or use --once.", option: ending });
  }
  const groupId = options.coordination === "group" ? options["kafka.group.id"] : undefined;
  if (groupId !== undefined && !streaming) {
    const problem = "Group mode is for streams, and this is a batch read.";
    throw new ConfigError("BAD_OPTION", { problem, remedy: 'Remove "coordination".', option: "coordination" });
  }
  if (request.path !== undefined) {
    const remedy = 'Name the topic in the option "subscribe".';
    throw new ConfigError("BAD_OPTION", { problem: "The kafka source takes no path.", remedy, option: "path" });
  }
  const topics = "topics" in subscription ? [...subscription.topics.keys()] : [];
  const settings = await clientSettings(options, request.baseDirectory, log);
  const decoding = await openDecoding(options, request, topics.length === 1 ? `${topics[0]}-value` : undefined);
  const what =
    "pattern" in subscription ? `topics like ${subscription.pattern.source.slice(4, -2)}` : topics.join(", ");
  return {
    schema: decoding.format.schema,
    description: `${what} in Kafka at ${settings.bootstrap.map(formatAddress).join(",")}`,
    // Addresses and subscriptions may change: the offsets name their topics, and ids tell clusters apart.
    identity: "kafka",
    isShared: groupId !== undefined,
    async open(context) {
      const setup = { options, settings, decoding, streaming, log };
      if (context.preview || !streaming) return new KafkaSource(setup, context);
      return groupId === undefined ? new SoloSource(setup, context) : openGroupSource(setup, context, groupId);
    },
  };
};
