import type { Logger } from "../common/log.js";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** Aborts at the first SIGINT or SIGTERM. A second one ends the process at once, which loses nothing. */
export function stopSignal(log: () => Logger | undefined): AbortSignal {
  const controller = new AbortController();
  const onSignal = (): void => {
    // With no listener left, the OS ends the process, even while a query holds its threads.
    for (const signal of SIGNALS) process.off(signal, onSignal);
    log()?.info("Finishing the batch in flight. Signal again to exit at once; no row is lost either way.");
    controller.abort();
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  return controller.signal;
}
