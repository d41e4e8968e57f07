// The stretch of time that all charts show, and the cursor that they share.

const MIN_SPAN = 10;
const DEFAULT_SPAN = 120;
/** As many slots as the API gives in one request. */
const MAX_SLOTS = 3600;

/** Fires `move` when the user changes the window, `tick` as time passes, and `cursor`. */
export class Timeline extends EventTarget {
  /** The end of the newest second that has been asked for, by the server's clock. */
  now = 0;
  span = DEFAULT_SPAN;
  maxSpan = MAX_SLOTS;
  /** @type {number | undefined} The window's end, unless it follows `now`. */
  pausedAt;
  /** @type {number | undefined} */
  cursor;

  /** No window ends after it. */
  get latest() {
    return this.now;
  }

  get window() {
    return this.windowAt(this.now);
  }

  /** @param {number} now */
  windowAt(now) {
    const end = this.pausedAt ?? now;
    return { start: end - this.span, end };
  }

  /** @param {number} now */
  advance(now) {
    this.now = now;
    this.dispatchEvent(new Event("tick"));
  }

  /** @param {number[]} granularities Those of the charts; the finest limits the span. */
  fit(granularities) {
    this.maxSpan = MAX_SLOTS * (granularities.length > 0 ? Math.min(...granularities) : 1);
    this.show(this.span, this.pausedAt);
  }

  /**
   * @param {number} span
   * @param {number} [end] Without one, the window is live.
   */
  show(span = DEFAULT_SPAN, end) {
    this.span = Math.round(Math.min(Math.max(span, MIN_SPAN), this.maxSpan));
    this.pausedAt = end === undefined ? end : Math.min(Math.round(end), this.latest);
    this.dispatchEvent(new Event("move"));
  }

  togglePause() {
    this.show(this.span, this.pausedAt === undefined ? this.now : undefined);
  }

  /** @param {number} seconds Going past the present makes the window live. */
  pan(seconds) {
    const end = this.window.end + seconds;
    this.show(this.span, end > this.now ? undefined : end);
  }

  /**
   * @param {number} factor
   * @param {number} [anchor] The time that stays in place. A live window keeps its end otherwise.
   */
  zoom(factor, anchor) {
    const { span, end } = this.zoomed(factor, anchor);
    this.show(span, end);
  }

  /**
   * @param {number} factor
   * @param {number} [anchor]
   * @returns {{span: number, end?: number}}
   */
  zoomed(factor, anchor) {
    const span = Math.min(Math.max(this.span * factor, MIN_SPAN), this.maxSpan);
    if (anchor === undefined && this.pausedAt === undefined) return { span };
    const { start, end } = this.window;
    const fixed = anchor ?? (start + end) / 2;
    const moved = fixed + ((end - fixed) * span) / this.span;
    return { span, end: this.pausedAt === undefined && moved >= this.now ? undefined : moved };
  }

  /** @param {number | undefined} time */
  point(time) {
    this.cursor = time;
    this.dispatchEvent(new Event("cursor"));
  }
}
