import { onTestFinished } from "vitest";
import { SessionContext } from "../../src/api/context.js";
import { Session } from "../../src/index.js";
import { recordingLogger } from "./log.js";

/** A session in UTC that is closed when the test ends. `lines` is its log. */
export async function openSession(config = {}) {
  const { lines, log } = recordingLogger();
  const context = await SessionContext.open({ "spark.sql.session.timeZone": "UTC", ...config }, log);
  const session = new Session(context);
  onTestFinished(() => session.close());
  return { session, context, lines };
}
