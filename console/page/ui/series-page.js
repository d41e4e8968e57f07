// The page that charts series of history over any range.

import { ApiError } from "../api/client.js";
import { archivedSeries } from "../api/history.js";
import { SeriesFeed } from "../api/series-feed.js";
import { readHistoryAddress, writeHistoryAddress } from "../model/history-address.js";
import { stepFor } from "../model/line.js";
import { LongTimeline } from "../model/long-timeline.js";
import { extentOf, MAX_SERIES } from "../model/series.js";
import { el, fill } from "./dom.js";
import { emptyState, historyLayout, nothingKept, unavailable } from "./history-layout.js";
import { PRESETS, rangeControls, rangeKeys } from "./range-controls.js";
import { SeriesFinder } from "./series-finder.js";
import { seriesSheets } from "./series-sheets.js";
import { SheetCards } from "./sheet-cards.js";
import { toast } from "./toast.js";

/** @import { Client } from "../api/client.js" */
/** @import { Archive } from "../api/history.js" */
/** @import { Series } from "../model/series.js" */
/** @import { Pages } from "./pages.js" */

const PULSE_MS = 2000;
/** New points are fetched once in a bucket, but within these bounds in seconds. */
const [SOONEST, LATEST] = [2, 60];
/** As many as have a colour. */
const FIRST_CHARTED = 10;

export class SeriesPage {
  timeline = new LongTimeline();
  #vacancy = el("div");
  /** @type {Archive | undefined} Its series are charted as soon as it has any. */
  #awaited;
  #refreshedAt = 0;
  #client;
  #pages;
  #feed;
  #finder;
  #cards;

  /**
   * @param {Client} client
   * @param {Pages} pages
   * @param {AbortSignal} signal
   */
  constructor(client, pages, signal) {
    const { timeline } = this;
    this.#client = client;
    this.#pages = pages;
    this.#advance();
    this.#feed = new SeriesFeed(client, timeline);
    this.#finder = new SeriesFinder(client, (series, wanted) => this.#pick(series, wanted));
    this.#cards = new SheetCards(timeline, () => pages.remember());
    this.element = historyLayout(pages, this.#finder.parts, [this.#vacancy, this.#cards.element]);
    this.controls = rangeControls(timeline, PRESETS);
    this.keys = { ...rangeKeys(timeline), "/": () => this.#finder.search.select() };

    timeline.addEventListener("move", () => {
      pages.remember();
      this.#feed.sync();
    });
    this.#feed.addEventListener("described", () => timeline.cover(extentOf(this.#feed.series)));
    this.#feed.addEventListener("change", () => this.#show());
    this.#feed.addEventListener("lost", (event) =>
      toast(/** @type {CustomEvent} */ (event).detail),
    );
    this.#finder.addEventListener("found", () => this.#show());
    const pulse = setInterval(() => this.#keepUp(), PULSE_MS);
    signal.addEventListener("abort", () => clearInterval(pulse));
  }

  get address() {
    return writeHistoryAddress({
      view: "history",
      period: this.timeline.period,
      series: [...this.#feed.entries.keys()],
      search: this.#finder.search.value,
      looks: this.#cards.looks,
    });
  }

  /** @param {string} fragment */
  restore(fragment) {
    const { period, series, search, looks } = readHistoryAddress(fragment);
    this.#awaited = undefined;
    this.#cards.reset(looks);
    this.#finder.search.value = search;
    this.#feed.choose(series);
    this.#advance();
    this.timeline.reset(period);
  }

  enter() {
    this.#refresh();
    this.#finder.refresh();
  }

  /** @param {Archive} archive Its series take the place of what is charted. */
  open(archive) {
    this.#pages.turnTo("history");
    this.restore(`span=all&${new URLSearchParams({ search: archive.name })}`);
    this.#awaited = archive;
    this.#show();
    this.#seek();
  }

  async #seek() {
    const archive = this.#awaited;
    if (!archive) return;
    // The finder tells of a failure, since it asks the same.
    this.#finder.refresh();
    const found = await archivedSeries(this.#client, archive).catch((error) => {
      if (error instanceof ApiError) return [];
      throw error;
    });
    if (archive !== this.#awaited || found.length === 0) return;
    this.#pick(found.slice(0, FIRST_CHARTED), true);
    this.#finder.refresh();
    if (found.length > FIRST_CHARTED)
      toast(`These are ${FIRST_CHARTED} of its series. The list has the rest.`);
  }

  /**
   * @param {Series[]} series
   * @param {boolean} wanted
   */
  #pick(series, wanted) {
    const ids = series.map((it) => it.id);
    if (!wanted) return this.#remove(ids);
    const all = [...new Set([...this.#feed.entries.keys(), ...ids])];
    if (all.length > MAX_SERIES) toast(`A page charts ${MAX_SERIES} series. Remove one first.`);
    this.#awaited = undefined;
    this.#feed.choose(all.slice(0, MAX_SERIES), series);
    this.#show();
  }

  /** @param {string[]} ids */
  #remove(ids) {
    this.#feed.choose([...this.#feed.entries.keys()].filter((it) => !ids.includes(it)));
    this.#show();
    if (document.activeElement === document.body) this.element.focus({ preventScroll: true });
  }

  #advance() {
    this.timeline.advance(Math.floor(this.#client.clock.now()));
  }

  #refresh() {
    this.#advance();
    this.#refreshedAt = performance.now();
    this.#feed.refresh();
  }

  /** Fetches what is new or failed before, while the page is in view. */
  #keepUp() {
    if (this.#pages.current !== this || document.hidden) return;
    const { timeline } = this;
    if (this.#awaited) return void this.#seek();
    const failed = [...this.#feed.entries.values()].some((it) => it.problem);
    const period = failed ? SOONEST : Math.min(Math.max(stepFor(timeline.window), SOONEST), LATEST);
    const { total, problem, words } = this.#finder.found ?? {};
    if (problem || (total === 0 && !words)) this.#finder.refresh();
    if (performance.now() < this.#refreshedAt + period * 1000 - PULSE_MS / 2) return;
    if (failed || timeline.whole || timeline.pausedAt === undefined) this.#refresh();
    else this.#advance();
  }

  #show() {
    const { entries } = this.#feed;
    // A card that lacked some of a link's series would forget that they were selected.
    if ([...entries.values()].some((it) => !it.series && !it.problem)) return;
    const sheets = seriesSheets(this.#feed, this.timeline, (ids) => this.#remove(ids));
    this.#cards.show(sheets);
    this.#finder.mark([...entries.keys()]);
    this.#finder.hideProblem(sheets.length === 0);
    const vacancy = sheets.length === 0 ? this.#whyVacant() : undefined;
    if ((vacancy?.textContent ?? "") !== this.#vacancy.textContent) fill(this.#vacancy, vacancy);
    this.#pages.remember();
  }

  #whyVacant() {
    const { found } = this.#finder;
    const problem =
      found?.problem ?? [...this.#feed.entries.values()].find((it) => it.problem)?.problem;
    if (problem) return unavailable(problem);
    if (this.#awaited) {
      const text = "has no series yet. They appear here a few seconds after its first values.";
      return emptyState(
        "Waiting for values",
        el("p", {}, el("code", {}, this.#awaited.name), ` ${text}`),
      );
    }
    if (!found) return undefined;
    if (found.total === 0 && found.words.trim() === "") return nothingKept(this.#client.mayWrite);
    const text = "Tick one or several series in the list. Those with the same unit share a chart.";
    return emptyState("What happened over time?", el("p", {}, text));
  }
}
