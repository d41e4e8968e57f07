// Searches the series of history, and lists them to be ticked.

import { ApiError } from "../api/client.js";
import { MAX_LISTED, searchSeries } from "../api/history.js";
import { datesText } from "../model/calendar.js";
import { contrast, fullName, MAX_SERIES } from "../model/series.js";
import { button, el, fill, setText, walk } from "./dom.js";
import { reasonIn } from "./history-layout.js";

/** @import { Client } from "../api/client.js" */
/** @import { Series } from "../model/series.js" */

const PAGE = 100;
const TYPING_MS = 150;

/** Fires `found` after each search. */
export class SeriesFinder extends EventTarget {
  search = el("input", {
    type: "search",
    placeholder: "Search names and tags",
    "aria-label": "Search series",
    autocomplete: "off",
    spellcheck: "false",
  });
  /** @type {{words: string, total: number, series: Series[], problem?: string} | undefined} */
  found;
  #count = el("span", { role: "status" });
  #all = button(
    { class: "link", hidden: true },
    () => this.#pick(this.found?.series ?? [], true),
    "Chart all",
  );
  #list = el("div", { class: "choices", role: "group", "aria-label": "Series" });
  #limit = PAGE;
  #asked = 0;
  /** @type {string[]} */
  #picked = [];
  /** @type {number | undefined} */
  #timer;
  #client;
  #pick;

  /**
   * @param {Client} client
   * @param {(series: Series[], wanted: boolean) => void} pick
   */
  constructor(client, pick) {
    super();
    this.#client = client;
    this.#pick = pick;
    this.parts = [this.search, el("p", { class: "tally" }, this.#count, this.#all), this.#list];

    this.search.addEventListener("input", () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.look(this.search.value), TYPING_MS);
    });
    this.search.addEventListener("keydown", async (event) => {
      if (event.key !== "Enter" && event.key !== "ArrowDown") return;
      event.preventDefault();
      const words = this.search.value;
      const found = this.found?.words === words ? this.found : await this.look(words);
      if (event.key === "Enter") pick(found.series.slice(0, 1), true);
      else this.#boxes[0]?.focus();
    });
    this.#list.addEventListener("keydown", (event) => walk(event, [this.search, ...this.#boxes]));
    this.#list.addEventListener("focusin", () => this.#placeTabStop());
  }

  /** @param {string} words */
  look(words) {
    clearTimeout(this.#timer);
    if (this.search.value !== words) this.search.value = words;
    this.#limit = PAGE;
    this.#list.scrollTop = 0;
    return this.refresh();
  }

  /** Gives what it found, even if a later search has taken its place in the list. */
  async refresh() {
    const [words, asked] = [this.search.value, ++this.#asked];
    /** @type {NonNullable<SeriesFinder["found"]>} */
    let found;
    try {
      found = { words, ...(await searchSeries(this.#client, words, this.#limit)) };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      found = { words, total: 0, series: [], problem: error.message };
    }
    if (asked !== this.#asked) return found;
    const ids = (/** @type {typeof this.found} */ it) =>
      `${it?.total} ${it?.series.map((it) => it.id)}`;
    const changed = ids(found) !== ids(this.found);
    this.found = found;
    if (changed) this.#showList(found.series, found.total);
    const none = words.trim() ? "No series has all of these words." : "No series.";
    const count = found.total > 0 ? `${found.total.toLocaleString()} series` : none;
    setText(this.#count, found.problem ? reasonIn(found.problem) : count);
    this.#count.classList.toggle("problem", Boolean(found.problem));
    this.mark(this.#picked);
    this.dispatchEvent(new Event("found"));
    return found;
  }

  /** @param {string[]} ids Those that are charted. */
  mark(ids) {
    this.#picked = ids;
    for (const box of this.#boxes) box.checked = ids.includes(box.value);
    const { total = 0, series = [] } = this.found ?? {};
    this.#all.hidden = total < 2 || total > MAX_SERIES || series.every((it) => ids.includes(it.id));
  }

  /** @param {boolean} isTold Whether the page itself says why the search failed. */
  hideProblem(isTold) {
    this.#count.hidden = isTold && Boolean(this.found?.problem);
  }

  get #boxes() {
    return [...this.#list.querySelectorAll("input")];
  }

  /** The list is one stop for Tab, and arrows go through it. */
  #placeTabStop() {
    const boxes = this.#boxes;
    const stop = boxes.find((it) => it === document.activeElement) ?? boxes[0];
    for (const box of boxes) box.tabIndex = box === stop ? 0 : -1;
  }

  /**
   * @param {Series[]} series
   * @param {number} total
   */
  #showList(series, total) {
    const focused = this.#boxes.find((it) => it === document.activeElement)?.value;
    const showMore = async () => {
      this.#limit = Math.min(this.#limit + 3 * PAGE, MAX_LISTED);
      await this.refresh();
      this.#boxes[series.length]?.focus();
    };
    const rest =
      series.length < MAX_LISTED
        ? button({ class: "button" }, showMore, "Show more")
        : el("p", { class: "hint" }, `These are the first ${MAX_LISTED}. Search for the others.`);
    const families = Map.groupBy(series, (it) => `${it.source} ${it.name}`);
    fill(
      this.#list,
      ...[...families.values()].map((it) => this.#family(it)),
      total > series.length && rest,
    );
    this.#boxes.find((it) => it.value === focused)?.focus();
    this.#placeTabStop();
  }

  /** @param {Series[]} all Of one name. */
  #family(all) {
    const [{ name, source, unit }, { differing }] = [all[0], contrast(all)];
    const rows = all.map((series) => {
      const { id, tags, first, last } = series;
      const box = el("input", { type: "checkbox", value: id, "aria-label": fullName(series) });
      box.addEventListener("change", () => this.#pick([series], box.checked));
      // What tells it from its neighbours comes first, since the end may be cut off.
      const texts = Object.keys(tags)
        .filter((it) => it !== "archive_policy" || differing.includes(it))
        .sort((a, b) => Number(differing.includes(b)) - Number(differing.includes(a)))
        .flatMap((it) => [el("span", { class: "hint" }, ` ${it}=`), el("bdi", {}, tags[it])]);
      const when =
        first === null || last === null ? "No points" : datesText({ start: first, end: last + 1 });
      const text = el("span", {}, ...(texts.length > 0 ? texts : ["no tags"]));
      return el("label", { title: `${fullName(series)}\n${when}` }, box, text);
    });
    const facts = el("span", { class: "hint" }, [source, unit].filter(Boolean).join(" · "));
    return el("section", {}, el("h3", {}, el("code", {}, name), facts), ...rows);
  }
}
