import { ConfigError } from "../../../common/errors.js";
import type { SourceRequest } from "../../source.js";
import { KafkaClient } from "../client.js";
import { parseKafkaOptions, sessionOf } from "../options.js";
import { clientSettings } from "../security.js";
import { KafkaCoordinator } from "./coordinator.js";
import type { Mark } from "./marks.js";

/** The offsets of a group, for a person to look at and, while it has no members, to change. */
export interface StoppedGroup {
  readonly id: string;
  readonly marks: readonly Mark[];
  store(marks: readonly Mark[]): Promise<void>;
}

type Request = Pick<SourceRequest, "options" | "baseDirectory" | "log">;

/** To `change` a group, it must be empty from the reading of its marks on: a member would move them. */
export async function withGroup<T>(
  request: Request,
  access: "read" | "change",
  work: (group: StoppedGroup) => Promise<T>,
): Promise<T> {
  const options = parseKafkaOptions(request.options, () => {});
  const id = options["kafka.group.id"] ?? "";
  const client = new KafkaClient(await clientSettings(options, request.baseDirectory, request.log));
  const coordinator = new KafkaCoordinator(client, id, sessionOf(options).sessionMs);
  try {
    if (access === "change" && (await client.patiently(() => coordinator.countMembers())) > 0) {
      const remedy = "Stop them all first. One that was killed counts until its session times out.";
      throw new ConfigError("GROUP_IN_USE", { problem: `The group ${id} has members.`, remedy });
    }
    const marks = await client.patiently(() => coordinator.marks());
    return await work({ id, marks, store: (changed) => coordinator.store(changed) });
  } finally {
    client.close();
  }
}
