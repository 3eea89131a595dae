import { InvalidArgumentError, Option } from "commander";

export type Conf = Readonly<Record<string, string>>;

/** `--conf KEY=VALUE`, as often as needed. */
export function confOption(): Option {
  return new Option("--conf <KEY=VALUE>", "a session setting, such as spark.sql.session.timeZone=UTC").argParser(
    (pair: string, earlier: Conf | undefined): Conf => {
      const split = pair.indexOf("=");
      if (split < 1) throw new InvalidArgumentError("It must be KEY=VALUE.");
      return { ...earlier, [pair.slice(0, split).trim()]: pair.slice(split + 1) };
    },
  );
}
