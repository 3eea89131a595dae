import { expect, onTestFinished, test } from "vitest";
import { silentLogger } from "../../../src/common/log.js";
import { KafkaClient } from "../../../src/sources/kafka/client.js";
import { ConnectionOptions } from "../../../src/sources/kafka/connection-options.js";
import { askMetadata } from "../../../src/sources/kafka/requests.js";
import { clientSettings } from "../../../src/sources/kafka/security.js";
import { sharedKafka } from "../../support/kafka/index.js";

const kafka = await sharedKafka();

test.skipIf(!kafka)(
  "a broker from before topic ids is asked in the older form, and an ancient one is refused",
  async () => {
    const topic = await kafka.create({ partitions: 2 });
    const options = ConnectionOptions.parse({ "kafka.bootstrap.servers": kafka.brokers });
    const client = new KafkaClient(await clientSettings(options, ".", silentLogger));
    onTestFinished(() => client.close());
    const upTo = (maxVersion) =>
      client
        .connection(client.settings.bootstrap[0], "read")
        .call((broker) => askMetadata({ ...broker, versions: { 3: { minVersion: 0, maxVersion } } }, [topic]));
    const [recent] = (await upTo(12)).topics;
    expect([recent.id.length, recent.leaders.size]).toEqual([22, 2]);
    expect((await upTo(9)).topics).toEqual([{ ...recent, id: undefined }]);
    await expect(upTo(5)).rejects.toThrow("Kafka 2.3 or later");
  },
);
