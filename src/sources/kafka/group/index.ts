import { systemClock } from "../../../common/clock.js";
import { ConfigError, invariant } from "../../../common/errors.js";
import type { SourceContext } from "../../source.js";
import { KafkaClient } from "../client.js";
import { type Loss, lossError, noteLoss } from "../data-loss.js";
import { isTopicName, sessionOf, subscriptionOf } from "../options.js";
import type { KafkaSetup } from "../source.js";
import { includesTopic } from "../subscription.js";
import { kafkaCluster } from "./cluster.js";
import { KafkaCoordinator } from "./coordinator.js";
import { GroupSource } from "./source.js";

export function openGroupSource(setup: KafkaSetup, context: SourceContext, groupId: string): GroupSource {
  const { options, log } = setup;
  const {
    checkpointId,
    settle,
    deadLetterTopic = `${groupId.replace(/[^\w.-]/g, "_")}-dead-letters`,
  } = context.group ?? {};
  invariant(checkpointId !== undefined && settle !== undefined, "group mode runs only with a warehouse");
  const subscription = subscriptionOf(options);
  if (!isTopicName(deadLetterTopic) || includesTopic(subscription, deadLetterTopic)) {
    const fault = isTopicName(deadLetterTopic) ? "this query reads it" : "that is no valid name";
    throw new ConfigError("BAD_OPTION", {
      problem: `Dead letters cannot go to the topic "${deadLetterTopic}": ${fault}.`,
      remedy: "Name another in deadLetters.topic.",
      option: "deadLetters",
    });
  }
  const onLoss = (loss: Loss): void => {
    if (options.failOnDataLoss) throw lossError(loss);
    noteLoss(loss, log, context.count);
  };
  const session = sessionOf(options);
  const client = new KafkaClient(setup.settings);
  return new GroupSource({
    ...session,
    groupId,
    checkpointId,
    settle,
    subscription,
    onLoss,
    log,
    coordinator: new KafkaCoordinator(client, groupId, session.sessionMs),
    cluster: kafkaCluster(client, setup, context, deadLetterTopic),
    surveyMs: options["kafka.metadata.max.age.ms"],
    clock: systemClock,
    wake: context.wake,
  });
}
