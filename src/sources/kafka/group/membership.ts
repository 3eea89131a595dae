import { Bell } from "../../../common/bell.js";
import { backoffMs, type Clock } from "../../../common/clock.js";
import { PassingError } from "../../../common/errors.js";
import { isSameTopology, type Topology } from "../subscription.js";
import { wishOf } from "./assignment.js";
import type { Coordinator, Seat } from "./coordinator.js";
import { Generation } from "./generation.js";

export interface MembershipSettings {
  readonly coordinator: Coordinator;
  readonly survey: () => Promise<Topology>;
  readonly clock: Clock;
  readonly sessionMs: number;
  readonly heartbeatMs: number;
  /** How often to look for new topics and partitions. */
  readonly surveyMs: number;
  /** Called when a generation begins, and after each of its heartbeats. */
  readonly onBeat: (generation: Generation) => void;
}

const FIRST_REJOIN_DELAY_MS = 100;
const MAX_REJOIN_DELAY_MS = 5000;

/** Keeps a process in its group, by a loop of its own: neither a slow load nor a long trigger holds up a heartbeat. */
export class Membership {
  private generation: Generation | undefined;
  /** Why the last try to join failed. */
  private failure: { readonly error: unknown } | undefined;
  private readonly stopping = new AbortController();
  private readonly alarm: Bell;
  private readonly news: Bell;
  private isStarted = false;

  constructor(private readonly settings: MembershipSettings) {
    this.alarm = new Bell(settings.clock);
    this.news = new Bell(settings.clock);
  }

  /** Waits for a generation that takes batches, or throws what keeps the member out. The first call joins. */
  async current(signal: AbortSignal): Promise<Generation> {
    if (!this.isStarted) this.run().catch((error: unknown) => this.fail(error));
    this.isStarted = true;
    const wake = (): void => this.news.ring();
    signal.addEventListener("abort", wake);
    try {
      for (; ; await this.news.wait()) {
        signal.throwIfAborted();
        if (this.failure !== undefined) throw this.failure.error;
        if (this.generation?.isEnding === false) return this.generation;
      }
    } finally {
      signal.removeEventListener("abort", wake);
    }
  }

  /** Hands the partitions on at once, where a member that dies holds them until its session times out. */
  async leave(): Promise<void> {
    this.stopping.abort();
    this.generation?.end();
    await this.settings.coordinator.leave();
  }

  private async run(): Promise<void> {
    const { clock, onBeat } = this.settings;
    const { signal } = this.stopping;
    for (let failures = 0; !signal.aborted; ) {
      const generation = await this.join().catch((error: unknown) => {
        if (!(error instanceof PassingError)) throw error;
        this.fail(error);
      });
      if (signal.aborted) return;
      if (generation === undefined) {
        await clock.sleep(backoffMs(++failures, FIRST_REJOIN_DELAY_MS, MAX_REJOIN_DELAY_MS), signal);
        continue;
      }
      [this.generation, this.failure, failures] = [generation, undefined, 0];
      onBeat(generation);
      this.news.ring();
      await this.beat(generation);
    }
  }

  private async join(): Promise<Generation | undefined> {
    const { coordinator, survey } = this.settings;
    const topology = await survey();
    const seat = this.stopping.signal.aborted ? undefined : await coordinator.join(wishOf(topology));
    if (seat === undefined || isSameSeat(seat, this.generation?.seat)) return undefined;
    return new Generation(coordinator, seat, topology, () => this.alarm.ring());
  }

  /** Returns when it is time to join again. A batch in hand gets one session to finish; after that it is fenced. */
  private async beat(generation: Generation): Promise<void> {
    const { coordinator, sessionMs, heartbeatMs, surveyMs, onBeat } = this.settings;
    let [beatsLeft, beatsToSurvey] = [sessionMs / heartbeatMs, surveyMs / heartbeatMs];
    const isDone = (): boolean =>
      this.stopping.signal.aborted || (generation.isEnding && (!generation.isHeld || beatsLeft <= 0));
    for (await this.alarm.wait(heartbeatMs); !isDone(); await this.alarm.wait(heartbeatMs)) {
      const state = await coordinator.heartbeat(generation.seat).catch(unlessPassing);
      if (state === "rebalancing" || state === "expelled") generation.isEnding = true;
      if (state === "expelled" || isDone()) return;
      if (generation.isEnding) beatsLeft--;
      else onBeat(generation);
      if (--beatsToSurvey > 0) continue;
      beatsToSurvey = Number.POSITIVE_INFINITY;
      // Not awaited: a broker that is slow to answer must not cost the session.
      void this.watchTopics(generation).then(() => {
        beatsToSurvey = surveyMs / heartbeatMs;
      });
    }
  }

  /** A failure here is met again by the next read, which reports it. */
  private async watchTopics(generation: Generation): Promise<void> {
    const now = await this.settings.survey().catch(() => generation.topology);
    if (!isSameTopology(now, generation.topology)) generation.end();
  }

  private fail(error: unknown): void {
    this.failure = { error };
    this.news.ring();
  }
}

function unlessPassing(error: unknown): void {
  if (!(error instanceof PassingError)) throw error;
}

function isSameSeat(seat: Seat, other: Seat | undefined): boolean {
  return seat.generation === other?.generation && seat.memberId === other.memberId;
}
