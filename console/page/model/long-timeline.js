// The timeline of history: it spans years, can show all that there is, and remembers the way back.

import { DAY } from "./calendar.js";
import { Timeline } from "./timeline.js";

/** @import { Interval } from "./look.js" */

/** @typedef {{span?: number | "all", end?: number}} Period Without an end, it follows the present. */

const MAX_TRAIL = 100;

export class LongTimeline extends Timeline {
  span = 7 * DAY;
  maxSpan = Infinity;
  /** No window starts before it. */
  earliest = 0;
  /** Whether the window is the extent, and changes with it. */
  whole = false;
  /** @type {Interval | undefined} All that there is to show. */
  extent;
  /** @type {Period[]} */
  #trail = [];
  /** @type {string | undefined} What made the last move. */
  #gesture;

  get latest() {
    return Math.max(this.now, this.extent?.end ?? 0);
  }

  /** @returns {Period} */
  get period() {
    return this.whole ? { span: "all" } : { span: this.span, end: this.pausedAt };
  }

  get canGoBack() {
    return this.#trail.length > 0;
  }

  /** @param {Period} period Begins a new trail. */
  reset(period) {
    [this.#trail, this.#gesture] = [[], undefined];
    this.#go(period);
  }

  /** @param {Interval | undefined} extent */
  cover(extent) {
    this.extent = extent;
    if (this.whole) this.#go({ span: "all" });
  }

  /**
   * @param {Period["span"]} [span]
   * @param {number} [end]
   */
  show(span, end) {
    this.#leave(undefined);
    this.#go({ span, end });
  }

  /** @param {number} seconds */
  pan(seconds) {
    this.#leave("pan");
    const end = this.window.end + seconds;
    this.#go({ span: this.span, end: end > this.latest ? this.#edge : end });
  }

  /**
   * @param {number} factor
   * @param {number} [anchor]
   */
  zoom(factor, anchor) {
    // The many small steps of a wheel, which has an anchor, are one move.
    this.#leave(anchor === undefined ? undefined : "wheel");
    this.#go(this.zoomed(factor, anchor));
  }

  back() {
    const period = this.#trail.pop();
    this.#gesture = undefined;
    if (period) this.#go(period);
  }

  /** The end of the latest window: the present, unless there are values in the future. */
  get #edge() {
    return this.latest > this.now ? this.latest : undefined;
  }

  /** @param {string | undefined} gesture */
  #leave(gesture) {
    if (gesture === undefined || gesture !== this.#gesture) this.#trail.push(this.period);
    if (this.#trail.length > MAX_TRAIL) this.#trail.shift();
    this.#gesture = gesture;
  }

  /** @param {Period} period */
  #go({ span = 7 * DAY, end }) {
    this.whole = span === "all";
    if (span !== "all") {
      const fitting = Math.min(span, (end === undefined ? this.now : this.latest) - this.earliest);
      super.show(fitting, end === undefined ? end : Math.max(end, this.earliest + fitting));
    } else if (this.extent) super.show(this.extent.end - this.extent.start, this.extent.end);
    else super.show(this.span, this.pausedAt);
  }
}
