// The measurement types that a query can read, and for the chosen one its fields and first queries.

import { ApiError } from "../api/client.js";
import { searchSeries, seriesOfValue } from "../api/history.js";
import { listMetaFields, listTypes, listValues, runQuery } from "../api/tsds.js";
import { quoteName } from "../model/query-text.js";
import { extentOf, valueIn } from "../model/series.js";
import { peakQuery, startersFor } from "../model/starters.js";
import { button, el, fill, setPressed, setText, walk } from "./dom.js";

/** @import { Client } from "../api/client.js" */
/** @import { TypeValue } from "../api/tsds.js" */

const MAX_TYPES = 200;
/** So many series are looked at to find a type that has values. */
const SAMPLED = 100;

/** Fires `found` once it has the types, or knows why not. */
export class TypeList extends EventTarget {
  /** @type {{types: {name: string, label?: string}[], problem?: string} | undefined} */
  found;
  /** What can be asked of the chosen type. */
  details = el("div", { class: "type-details" });
  #search = el("input", {
    type: "search",
    placeholder: "Search types",
    "aria-label": "Search types",
    autocomplete: "off",
    spellcheck: "false",
  });
  #count = el("span", { role: "status" });
  #list = el("div", { class: "choices types", role: "group", "aria-label": "Types" });
  /** @type {string | undefined} */
  #chosen;
  /** Whether it was clicked since a query was last run, and so goes before that query's type. */
  #pinned = false;
  #client;
  #editor;

  /**
   * @param {Client} client
   * @param {{run: (query: string) => void, insert: (text: string) => void}} editor
   */
  constructor(client, editor) {
    super();
    this.#client = client;
    this.#editor = editor;
    this.parts = [this.#search, el("p", { class: "tally" }, this.#count), this.#list];
    this.#search.addEventListener("input", () => this.#showList());
    for (const it of [this.#search, this.#list]) {
      it.addEventListener("keydown", (event) =>
        walk(/** @type {KeyboardEvent} */ (event), [
          this.#search,
          ...this.#list.querySelectorAll("button"),
        ]),
      );
    }
  }

  /** @param {string} [wanted] The type to choose, if there is one of that name. */
  async refresh(wanted) {
    try {
      this.found = { types: await listTypes(this.#client) };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.found = { types: [], problem: error.message };
    }
    const names = this.found.types.map((it) => it.name);
    const chosen = [this.#pinned ? undefined : wanted, this.#chosen].find(
      (it) => it && names.includes(it),
    );
    if (!chosen) {
      this.#chosen = undefined;
      fill(this.details);
    }
    this.#showList();
    this.dispatchEvent(new Event("found"));
    const first = chosen ?? (await this.#firstWithValues(names));
    if (first && (chosen || !this.#chosen)) await this.#choose(first);
  }

  /** @param {string | undefined} type That of a query, whose fields are then at hand. */
  follow(type) {
    const known = this.found?.types.find((it) => it.name === type?.toLowerCase());
    if (known && known.name !== this.#chosen && !this.#pinned) this.#choose(known.name);
  }

  /** Lets the type of a query that starts now take the place of one that was clicked. */
  unpin() {
    this.#pinned = false;
  }

  /** @param {string} type */
  #pin(type) {
    this.#pinned = true;
    return this.#choose(type);
  }

  /** @param {string[]} names Some may be declared and have no measurements. */
  async #firstWithValues(names) {
    const { series } = await searchSeries(this.#client, "", SAMPLED).catch(() => ({ series: [] }));
    return names.find((name) => series.some((it) => valueIn(it, name))) ?? names[0];
  }

  #showList() {
    const words = this.#search.value.toLowerCase().split(/\s+/);
    const matches = (this.found?.types ?? []).filter(({ name, label }) =>
      words.every((it) => `${name} ${label ?? ""}`.toLowerCase().includes(it)),
    );
    const entries = matches
      .slice(0, MAX_TYPES)
      .map(({ name, label }) =>
        button(
          { value: name },
          () => this.#pin(name),
          el("code", {}, name),
          Boolean(label) && label !== name && el("span", { class: "hint" }, label),
        ),
      );
    fill(this.#list, ...entries);
    const count = `${matches.length} ${matches.length === 1 ? "type" : "types"}`;
    setText(this.#count, matches.length > MAX_TYPES ? `The first ${MAX_TYPES} of ${count}` : count);
    this.#markChosen();
  }

  /** The list is one stop for Tab, and arrows go through it. */
  #markChosen() {
    const entries = [...this.#list.querySelectorAll("button")];
    const stop = entries.find((it) => it.value === this.#chosen) ?? entries[0];
    for (const it of entries) {
      setPressed(it, it.value === this.#chosen);
      it.tabIndex = it === stop ? 0 : -1;
    }
  }

  /** @param {string} type */
  async #choose(type) {
    this.#chosen = type;
    this.#markChosen();
    const parts = await this.#describe(type).catch((error) => {
      if (!(error instanceof ApiError)) throw error;
      return [el("p", { class: "problem" }, error.message)];
    });
    if (this.#chosen === type) fill(this.details, ...parts);
  }

  /** @param {string} type */
  async #describe(type) {
    const client = this.#client;
    const [values, meta] = await Promise.all([
      listValues(client, type),
      listMetaFields(client, type),
    ]);
    const value = values.find((it) => it.name === "p99") ?? values[0];
    const identifying = meta.some((it) => it.required) ? meta.filter((it) => it.required) : meta;
    const fields = identifying.map((it) => it.name).filter((it) => it !== "archive_policy");
    const starters = value ? await this.#starters(type, value, fields) : [];

    /** @param {string} text */
    const word = (text) =>
      button({ class: "field", title: "Insert" }, () => this.#editor.insert(quoteName(text)), text);
    return [
      el(
        "div",
        { class: "chips", role: "group", "aria-label": "Fields" },
        el("span", { class: "hint" }, "In"),
        word(type),
        el("span", { class: "hint" }, "are"),
        ...values.map((it) => word(`values.${it.name}`)),
        ...meta.map((it) => word(it.name)),
      ),
      el(
        "div",
        { class: "chips", role: "group", "aria-label": "Starter queries" },
        el("span", { class: "hint" }, starters.length > 0 ? "Try" : "It has no values yet."),
        ...starters.map((it) =>
          button({ class: "chip", title: it.query }, () => this.#editor.run(it.query), it.title),
        ),
      ),
    ];
  }

  /**
   * @param {string} type
   * @param {TypeValue} value
   * @param {string[]} fields
   */
  async #starters(type, value, fields) {
    const client = this.#client;
    const series = await seriesOfValue(client, type, value.name);
    const isArchived = series[0]?.source === "instrumentation";
    const subject = { type, value, fields, isArchived, extent: extentOf(series) };
    const now = client.clock.now();
    // A type may be too large for one query, and still has the starters that need no peak.
    const reply = await runQuery(client, peakQuery(subject, now)).catch((error) => {
      if (!(error instanceof ApiError)) throw error;
    });
    const peak = reply?.results?.[0]?.peak;
    return startersFor({ ...subject, peak: typeof peak === "number" ? peak : undefined }, now);
  }
}
