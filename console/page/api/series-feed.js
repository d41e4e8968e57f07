// The series that are charted, and their points in the window that was last asked for.

import { ApiError, messageOf } from "./client.js";
import { describeSeries, fetchPoints } from "./history.js";

/** @import { Line } from "../model/line.js" */
/** @import { Interval } from "../model/look.js" */
/** @import { Series } from "../model/series.js" */
/** @import { Client } from "./client.js" */

/**
 * @typedef {object} Entry
 * @property {Series} [series]
 * @property {boolean} [stale] Whether to ask for its description again.
 * @property {Pick<Line, "step" | "points"> & {window: Interval}} [values]
 * @property {string} [problem]
 */

/**
 * Fires `described` when descriptions have come, `change` when points have, and `lost`, with the
 * reason as its detail, when the server has no such series.
 */
export class SeriesFeed extends EventTarget {
  /** @type {Map<string, Entry>} By id, in the order of their picking. */
  entries = new Map();
  #running = false;
  #wanted = false;
  #client;
  #timeline;

  /**
   * @param {Client} client
   * @param {{window: Interval}} timeline
   */
  constructor(client, timeline) {
    super();
    this.#client = client;
    this.#timeline = timeline;
  }

  /** Those that have been described. */
  get series() {
    return [...this.entries.values()].flatMap((it) => it.series ?? []);
  }

  /**
   * @param {string[]} ids
   * @param {Series[]} described Those that need not be asked about.
   */
  choose(ids, described = []) {
    const fresh = (/** @type {string} */ id) => ({ series: described.find((it) => it.id === id) });
    this.entries = new Map(ids.map((id) => [id, this.entries.get(id) ?? fresh(id)]));
    // The list that they were picked from may be old, and their extents with it.
    this.refresh(described.map((it) => it.id));
  }

  /** Asks for everything again. */
  refresh(ids = [...this.entries.keys()]) {
    for (const [id, entry] of this.entries) entry.stale ||= ids.includes(id);
    this.sync();
  }

  /** Fetches what the window lacks. One round is under way at a time, however fast it moves. */
  async sync() {
    this.#wanted = true;
    if (this.#running) return;
    this.#running = true;
    try {
      while (this.#wanted) await this.#round();
    } finally {
      this.#running = false;
    }
  }

  async #round() {
    const stale = await this.#each(
      (entry) => entry.stale || !entry.series,
      async (entry, id) => {
        entry.series = await describeSeries(this.#client, id);
        entry.stale = false;
      },
    );
    // This may move the window, and the points are then those of the new one.
    this.dispatchEvent(new Event("described"));
    this.#wanted = [...this.entries.values()].some(
      (it) => (it.stale || !it.series) && !stale.includes(it),
    );
    const { window } = this.#timeline;
    /** @param {Entry} entry */
    const isCurrent = ({ values }) =>
      values?.window.start === window.start && values.window.end === window.end;
    await this.#each(
      (it) => it.series && !it.stale && (stale.includes(it) || it.problem || !isCurrent(it)),
      async (entry) => {
        if (!entry.series) return;
        entry.values = { ...(await fetchPoints(this.#client, entry.series, window)), window };
        entry.problem = undefined;
      },
    );
    this.dispatchEvent(new Event("change"));
  }

  /**
   * @param {(entry: Entry) => unknown} needs
   * @param {(entry: Entry, id: string) => Promise<void>} request
   * @returns {Promise<Entry[]>} Those that needed it.
   */
  async #each(needs, request) {
    const needy = [...this.entries].filter(([, entry]) => needs(entry));
    /** @type {string[]} */
    const lost = [];
    const requests = needy.map(([id, entry]) =>
      request(entry, id).catch((error) => {
        if (!(error instanceof ApiError)) throw error;
        entry.problem = messageOf(error);
        if (error.status === 404 && this.entries.delete(id)) lost.push(id);
      }),
    );
    await Promise.all(requests);
    const detail = `There is no series ${lost.join(", ")}.`;
    if (lost.length > 0) this.dispatchEvent(new CustomEvent("lost", { detail }));
    return needy.map(([, entry]) => entry);
  }
}
