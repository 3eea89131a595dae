import type { Partition } from "../requests.js";
import type { Topology } from "../subscription.js";
import { type Coordinator, fenced, type Seat } from "./coordinator.js";
import type { Mark } from "./marks.js";

/** A member's part in one generation of its group. Whatever it stores through this is refused once the next begins. */
export class Generation {
  /** The member is about to join again, and takes no more batches. */
  isEnding = false;
  /** A batch is being delivered. */
  isHeld = false;
  /** See `Note.heirOf`. Every mark that is stored carries it on. */
  heirOf: string | undefined;
  /**
   * A commit that failed may still be on its way, and would then replace a later one. So none follows it: only a new
   * generation makes it harmless.
   */
  private isSpoilt = false;

  constructor(
    private readonly coordinator: Coordinator,
    readonly seat: Seat,
    /** The subscription as the member saw it when it joined. */
    readonly topology: Topology,
    /** Tells the membership to look at this again. */
    private readonly onChange: () => void,
  ) {}

  get partitions(): readonly Partition[] {
    return this.seat.partitions;
  }

  async store(marks: readonly Mark[]): Promise<void> {
    if (marks.length === 0) return;
    if (this.isSpoilt) throw fenced(this.coordinator.groupId);
    try {
      const { heirOf } = this;
      await this.coordinator.store(
        marks.map((mark) => ({ ...mark, note: { ...mark.note, heirOf } })),
        this.seat,
      );
    } catch (error) {
      this.isSpoilt = true;
      this.end();
      throw error;
    }
  }

  end(): void {
    this.isEnding = true;
    this.onChange();
  }

  release(): void {
    this.isHeld = false;
    if (this.isEnding) this.onChange();
  }
}
