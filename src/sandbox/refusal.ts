/** Something that the imitated server would refuse, in its words. Each protocol wraps it in its own reply. */
export class Refusal extends Error {
  /** `status` is the name that a backend gives the failure. */
  constructor(
    message: string,
    readonly status = "ANALYSIS_ERROR",
  ) {
    super(message);
    this.name = "Refusal";
  }
}

export class AccessDenied extends Refusal {
  constructor(message: string) {
    super(message, "NOT_AUTHORIZED");
  }
}
