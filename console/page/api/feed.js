// A chart's source: the slots of one instrumentation, each fetched once when it comes into view.
//
// No request waits on the server. A browser has six connections to a host, and with long polls
// the seventh chart would starve.

import { isMeasured, readSlot } from "../model/slot.js";
import { Unanswered } from "./binding.js";
import { ApiError, messageOf } from "./client.js";

/** @import { Interval } from "../model/look.js" */
/** @import { RawPoint, Slot } from "../model/slot.js" */
/** @import { Binding } from "./binding.js" */
/** @import { Client } from "./client.js" */

/** Seconds between checks of the instrumentation. They also keep it from expiring in a pause. */
const CHECK_EVERY = 5;
/** For this many seconds, an incomplete slot is taken to be still on its way. */
const GRACE = 3;
/** For this many, a late host may fill it in. */
const LATE = 310;
const REFETCH_EVERY = 10;
const SLOTS_PER_REQUEST = 120;
/** Beyond either, slots are let go: first those out of view, then the oldest. */
const MAX_SLOTS = 7200;
const MAX_CELLS = 2_000_000;

/** Fires `change` when there are new slots, or the instrumentation or the problem changed. */
export class Feed extends EventTarget {
  /** Why no values are coming, if none are. */
  problem = "";
  /** @type {Map<number, {slot: Slot, fetchedAt: number, cells: number}>} */
  #held = new Map();
  #cells = 0;
  /** @type {{from: number, window: Interval} | undefined} How much of a window there is room for. */
  #room;
  #batch = SLOTS_PER_REQUEST;
  #checkDue = -Infinity;
  /** By the monotonic clock, in milliseconds. */
  #restUntil = 0;
  /** @type {Promise<void> | undefined} */
  #running;
  #client;

  /**
   * @param {Client} client
   * @param {Binding} binding
   */
  constructor(client, binding) {
    super();
    this.#client = client;
    this.binding = binding;
  }

  get step() {
    return this.binding.question.granularity;
  }

  get since() {
    const { instrumentation, id } = this.binding;
    if (!instrumentation || id === undefined) return Infinity;
    const kept =
      this.#client.clock.now() - Math.max(instrumentation["retention-time"], 2 * this.step);
    return Math.floor(Math.max(instrumentation.crtime / 1000, kept) / this.step) * this.step;
  }

  /** Whether the window has more values than a chart holds, so that the oldest are left out. */
  get crowded() {
    return this.#room !== undefined;
  }

  /** @param {number} start */
  at(start) {
    return this.#held.get(start)?.slot;
  }

  /** Asks anew, after a suspension, a refusal or the deletion of the instrumentation. */
  retry() {
    this.binding.allowCreation();
    this.#restUntil = 0;
  }

  /**
   * Fetches what the window lacks. Calls that overlap share one run.
   * @param {Interval} window
   */
  sync(window) {
    if (performance.now() < this.#restUntil) return Promise.resolve();
    this.#running ??= this.#catchUp(window)
      .catch((error) => this.#fail(error))
      .finally(() => (this.#running = undefined));
    return this.#running;
  }

  /** Stops until `retry`, so that no request creates anew what is about to be deleted. */
  async suspend() {
    await this.#running;
    this.#restUntil = Infinity;
  }

  /** @param {Interval} window */
  async #catchUp(window) {
    if (performance.now() >= this.#checkDue) await this.#check();
    const room = this.#room;
    const span = (/** @type {Interval} */ it) => it.end - it.start;
    if (
      room &&
      (span(window) !== span(room.window) ||
        window.end < room.window.end ||
        window.start >= room.from)
    ) {
      this.#room = undefined;
    }
    let before = window.end;
    // The newest run comes first, and few follow, so that a long backfill does not hold up the edge.
    for (let requests = 0; requests < 3; requests++) {
      const run = this.#wantedRun({
        start: Math.max(window.start, this.#room?.from ?? 0),
        end: before,
      });
      if (!run) break;
      await this.#fetch(run);
      this.#evict(window);
      before = run.start;
    }
  }

  async #check() {
    try {
      await this.binding.check();
    } finally {
      // Slots lie in the future once the server's clock has stepped back.
      const limit = Math.min(this.binding.taintedFrom, this.#client.clock.now());
      for (const start of this.#held.keys()) {
        if (start + this.step > limit) this.#forget(start);
      }
      this.binding.taintedFrom = Infinity;
    }
    this.#checkDue = performance.now() + CHECK_EVERY * 1000;
    this.problem = "";
    this.dispatchEvent(new Event("change"));
  }

  /**
   * The newest slots in a row that need fetching.
   * @param {Interval} window
   */
  #wantedRun(window) {
    const { step, since } = this;
    const now = this.#client.clock.now();
    const last = Math.min(Math.ceil(window.end / step), Math.floor(now / step)) * step - step;
    /** @type {{start: number, count: number} | undefined} */
    let run;
    for (let start = last; start >= since && start + step > window.start; start -= step) {
      if (this.#wants(start, now)) run = { start, count: 1 + Number(run?.count ?? 0) };
      else if (run) break;
      if (run?.count === this.#batch) break;
    }
    return run;
  }

  /**
   * @param {number} start
   * @param {number} now
   */
  #wants(start, now) {
    const held = this.#held.get(start);
    if (!held) return true;
    const { slot, fetchedAt } = held;
    const open = slot.minreporting < slot.nsources && fetchedAt < start + slot.duration + LATE;
    // All fall due together, and so share a request.
    return open && fetchedAt < now - (now % REFETCH_EVERY);
  }

  /** @param {{start: number, count: number}} run */
  async #fetch({ start, count }) {
    const query = `start_time=${start}&duration=${this.step}&ndatapoints=${count}&timeout=0`;
    const fetchedAt = this.#client.clock.now();
    /** @type {RawPoint[]} */
    let points;
    try {
      points = await this.#client.call("GET", `${this.binding.path}/value/raw?${query}`);
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 409 && count > 1)) throw error;
      // The reply would be too large.
      this.#batch = Math.ceil(count / 4);
      return;
    }
    this.binding.seenAt = fetchedAt;
    this.#batch = Math.min(this.#batch + 1, SLOTS_PER_REQUEST);
    const created = (this.binding.instrumentation?.crtime ?? 0) / 1000;
    for (const point of points) {
      const slot = readSlot(point, created);
      const young = fetchedAt < slot.start + slot.duration + GRACE;
      if (young && slot.minreporting < slot.nsources) continue;
      // What the server has forgotten meanwhile is still true.
      this.#hold(isMeasured(slot) ? slot : (this.at(slot.start) ?? slot), fetchedAt);
    }
    this.dispatchEvent(new Event("change"));
  }

  /**
   * @param {Slot} slot
   * @param {number} fetchedAt
   */
  #hold(slot, fetchedAt) {
    this.#forget(slot.start);
    let cells = 0;
    for (const row of slot.rows.values()) cells += 1 + row.buckets.length;
    this.#held.set(slot.start, { slot, fetchedAt, cells });
    this.#cells += cells;
  }

  /** @param {number} start */
  #forget(start) {
    this.#cells -= this.#held.get(start)?.cells ?? 0;
    this.#held.delete(start);
  }

  /** @param {Interval} window */
  #evict(window) {
    for (const start of this.#held.keys()) {
      if (this.#held.size <= MAX_SLOTS && this.#cells <= MAX_CELLS) return;
      if (start + this.step <= window.start || start >= window.end) this.#forget(start);
    }
    for (const start of [...this.#held.keys()].sort((a, b) => a - b).slice(0, -1)) {
      if (this.#cells <= MAX_CELLS) return;
      this.#forget(start);
      this.#room = { from: start + this.step, window };
    }
  }

  /** @param {unknown} error */
  #fail(error) {
    this.#checkDue = -Infinity;
    if (error instanceof ApiError && error.retryAfter !== undefined) {
      this.#restUntil = performance.now() + error.retryAfter * 1000;
      if (error.status !== 0) this.problem = `The server is busy: ${error.message}`;
    } else if (error instanceof ApiError && error.status === 404 && this.binding.id !== undefined) {
      // The next check finds out what became of the instrumentation.
      return;
    } else if (error instanceof ApiError || error instanceof Unanswered) {
      const refused = error instanceof ApiError && this.binding.id === undefined;
      this.#restUntil = refused ? Infinity : performance.now() + CHECK_EVERY * 1000;
      this.problem = messageOf(error);
    } else {
      throw error;
    }
    this.dispatchEvent(new Event("change"));
  }
}
