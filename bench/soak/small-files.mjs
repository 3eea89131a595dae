import { COMMAND, median } from "../support/bench.mjs";
import { runNode } from "../support/process.mjs";
import { startDiscardingWarehouse } from "../support/warehouse.mjs";
import { Daemon, TABLE } from "./daemon.mjs";

const ROUNDS = 10;

/** One-line files, removed after loading. A restart is timed by a run that finds nothing to do. */
export default async function smallFiles({ directory, files, check, note }) {
  const warehouse = await startDiscardingWarehouse("starrocks", TABLE);
  const daemon = new Daemon(directory, warehouse.options("bench.ids"));
  const runOnce = () => runNode([COMMAND, "run", daemon.file, "--once"]);
  const rounds = [];
  try {
    for (let round = 1; round <= ROUNDS; round++) {
      while (daemon.written < (files * round) / ROUNDS) daemon.write(1);
      await runOnce();
      rounds.push({ restartSeconds: (await runOnce()).seconds, diskKb: daemon.diskKb() });
      note(`${daemon.written} files, ${JSON.stringify(rounds.at(-1))}`);
    }
  } finally {
    await warehouse.close();
  }
  check(warehouse.committedRows === daemon.written, `${warehouse.committedRows} of ${daemon.written} rows`);
  const [middle, end] = [rounds[ROUNDS / 2 - 1].diskKb, rounds.at(-1).diskKb];
  check(
    end < middle * 1.1,
    `the checkpoint went from ${middle.toFixed(0)} to ${end.toFixed(0)} KB over the second half`,
  );
  const [early, late] = [rounds.slice(0, 3), rounds.slice(-3)].map((some) =>
    median(some.map((each) => each.restartSeconds)),
  );
  // So short a time is noisy. One that grew with the files would be four times as long.
  check(late < early * 1.5, `a restart took ${early.toFixed(2)} s at first and ${late.toFixed(2)} s at last`);
}
