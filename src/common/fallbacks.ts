import { PassingError } from "./errors.js";

/** Addresses of one service, any of which will do. The one that answered last is asked first. */
export class Fallbacks<Address> {
  constructor(public addresses: readonly Address[]) {}

  /** Moves on after a passing error, unless `isCalledOff`. If none answers, the first error is thrown. */
  async ask<T>(request: (address: Address) => Promise<T>, isCalledOff: () => boolean = () => false): Promise<T> {
    let failure: unknown;
    for (const address of this.addresses) {
      try {
        const answer = await request(address);
        this.addresses = [address, ...this.addresses.filter((other) => other !== address)];
        return answer;
      } catch (error) {
        if (!(error instanceof PassingError)) throw error;
        failure ??= error;
      }
      if (isCalledOff()) break;
    }
    throw failure;
  }
}
