// The server's time, learnt from the Date header of its replies. The browser's may be far off.

/** The header is cut to a whole second, and a server may cache it for another. */
const SLACK = 2;

export class ServerClock {
  /** Added to the monotonic clock. It errs low, so that no request asks about the future. */
  #offset = -Infinity;

  /**
   * @param {number} stamped The header, in Unix seconds.
   * @param {number} sent When the request left, in seconds of the monotonic clock.
   * @param {number} received
   */
  observe(stamped, sent, received) {
    const steppedBack = this.#offset > stamped + SLACK - sent;
    if (steppedBack || stamped - received > this.#offset) this.#offset = stamped - received;
  }

  now(monotonic = performance.now() / 1000) {
    return monotonic + this.#offset;
  }
}
