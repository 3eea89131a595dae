import { join } from "node:path";
import { startCli, writePipeline } from "../../../support/cli.js";
import { uniqueName } from "../../../support/kafka/index.js";
import { startRig } from "../../../support/rig.js";
import { openSession } from "../../../support/session.js";

/** A new topic and group, read into the rig's table by members in this process or in processes of their own. */
export async function startGroupRig(kafka, { partitions = 3, options = {}, ...settings } = {}) {
  const [rig, topic] = await Promise.all([startRig(settings), kafka.create({ partitions })]);
  const [flavor, groupId] = [settings.flavor ?? "starrocks", uniqueName("group")];
  const reading = {
    "kafka.bootstrap.servers": kafka.brokers,
    "kafka.group.id": groupId,
    "kafka.heartbeat.interval.ms": 100,
    subscribe: topic,
    startingOffsets: "earliest",
    coordination: "group",
    ...options,
  };
  const writing = rig.sandbox.connectorOptions("db.events");
  const pipeline = (name, more = {}) =>
    writePipeline(
      rig.directory,
      {
        checkpointLocation: name,
        source: {
          format: "kafka",
          valueFormat: "json",
          schema: "id INT, name STRING",
          options: { ...reading, ...more },
        },
        sink: { format: flavor, options: writing },
      },
      `${name}.yaml`,
    );
  let opened;

  const group = {
    ...rig,
    topic,
    groupId,
    pipeline,
    lines: [],
    send: (ids, count = partitions) =>
      kafka.send(
        topic,
        ids.map((id) => ({ partition: id % count, value: JSON.stringify({ id, name: "row" }) })),
      ),
    spawn: (name) => startCli(["run", pipeline(name)]),
    /** A query in this process, on the checkpoint `name`. An option that is undefined is left out. */
    async start(name, { source = {}, sink = {}, trigger = undefined, change = (rows) => rows, format = flavor } = {}) {
      opened ??= openSession();
      const { session, lines } = await opened;
      group.lines = lines;
      const given = Object.entries({ ...reading, valueFormat: "json", ...source }).filter(
        ([, value]) => value !== undefined,
      );
      const rows = session.readStream
        .format("kafka")
        .schema("id INT, name STRING")
        .options(Object.fromEntries(given))
        .load();
      const writer = change(rows)
        .writeStream.format(format)
        .options({ ...(format === flavor && writing), ...sink });
      return (trigger ? writer.trigger(trigger) : writer)
        .option("checkpointLocation", join(rig.directory, name))
        .start();
    },
    once: async (name, how = {}) =>
      (await group.start(name, { ...how, trigger: { availableNow: true } })).awaitTermination(),
    async marks() {
      const [{ partitions }] = await kafka.admin.fetchOffsets({ groupId, topics: [topic] });
      return partitions.sort((a, b) => a.partition - b.partition);
    },
    describe: async () => (await kafka.admin.describeGroups([groupId])).groups[0],
  };
  return group;
}
