// The table of keys beside a chart. With a band selected, it tells who is in the band.

import { isDrawn, toggleKey } from "../model/look.js";
import { el, setText, swatch, walk } from "../ui/dom.js";
import { isColoured } from "./key-colours.js";
import { rangeText } from "./wording.js";

/** @import { Plot } from "./plot.js" */
/** @import { Stage } from "./picture.js" */
/** @import { Standings } from "./standings.js" */

const MAX_ROWS = 100;
const COLUMNS = 4;

export class Legend {
  #title = el("p", { class: "legend-title" });
  #body = el("tbody");
  #more = el("p", { class: "legend-more" });
  #headings = Array.from({ length: COLUMNS }, () => el("button", { type: "button" }));
  /** @type {Map<string, HTMLTableRowElement>} Kept, so that focus and clicks survive each second. */
  #rows = new Map();
  #arrangement = "";
  #chart;

  /** @param {Plot} chart */
  constructor(chart) {
    this.#chart = chart;
    const head = el("tr", {}, ...this.#headings.map((it) => el("th", { scope: "col" }, it)));
    const table = el("table", {}, el("thead", {}, head), this.#body);
    this.element = el(
      "div",
      { class: "legend" },
      this.#title,
      el("div", { class: "legend-scroll" }, table, this.#more),
    );
    this.#body.addEventListener("keydown", (event) => this.#walk(event));
    this.#body.addEventListener("pointerleave", () => chart.preview(undefined));
  }

  /**
   * @param {Stage} scene
   * @param {Standings} standings
   */
  show(scene, { headings, sort, rows }) {
    const { measure, look, colours, inks } = scene;
    const band = look.range && measure.numeric && rangeText(look.range, measure.numeric.unit);
    setText(this.#title, band ? `Who is in the band: ${band}` : (measure.discrete?.label ?? ""));
    this.#title.classList.toggle("of-band", Boolean(band));
    this.#showHeadings(["key", ...headings], measure.discrete?.name ?? "", sort);

    const shown = rows.slice(0, MAX_ROWS);
    const keys = new Set(shown.map((it) => it.key));
    for (const [key, row] of this.#rows) {
      if (keys.has(key)) continue;
      row.remove();
      this.#rows.delete(key);
    }
    // Rows hold still while the user is aiming at one.
    const arrangement = JSON.stringify([sort, look.range, look.during]);
    const still =
      arrangement === this.#arrangement && this.#body.matches(":hover, :has(:focus-visible)");
    this.#arrangement = arrangement;
    const focused = document.activeElement;

    for (const [n, { key, share, texts }] of shown.entries()) {
      const row = this.#rows.get(key) ?? this.#addRow(key);
      if (!still && this.#body.children[n] !== row)
        this.#body.insertBefore(row, this.#body.children[n]);
      row.cells[0].title = this.#chart.nameOf(key);
      setText(row.getElementsByTagName("bdi")[0], row.cells[0].title);
      for (const [m, text] of texts.entries()) setText(row.cells[m + 1], text);
      row.style.setProperty("--colour", colours.get(key) ?? inks.rest);
      row.style.setProperty("--share", `${share * 100}%`);
      row.classList.toggle("left-out", !isDrawn(look, key));
      row.classList.toggle("uncoloured", !isColoured(scene, key));
      row.querySelector("button")?.setAttribute("aria-pressed", String(look.keys.includes(key)));
    }
    const buttons = [...this.#body.querySelectorAll("button")];
    const current = buttons.find((it) => it === focused);
    // Moving a row takes its focus away. The rows are one stop for Tab, and arrows go between them.
    if (current !== document.activeElement) current?.focus({ preventScroll: true });
    for (const it of buttons) it.tabIndex = it === (current ?? buttons[0]) ? 0 : -1;

    const hidden = rows.length - shown.length;
    setText(
      this.#more,
      rows.length === 0 ? "Nothing here so far." : hidden > 0 ? `and ${hidden} more` : "",
    );
  }

  /**
   * @param {string[]} columns
   * @param {string} field
   * @param {string} sort
   */
  #showHeadings(columns, field, sort) {
    for (const [n, column] of columns.entries()) {
      const button = this.#headings[n];
      setText(button, n === 0 ? field : column);
      button.onclick = () => this.#chart.restyle({ sort: sort === column ? `-${column}` : column });
      const rising = sort.startsWith("-") !== (n === 0);
      const order =
        sort.replace(/^-/, "") !== column ? "none" : rising ? "ascending" : "descending";
      button.parentElement?.setAttribute("aria-sort", order);
    }
  }

  /** @param {string} key */
  #addRow(key) {
    const chart = this.#chart;
    const button = el("button", { type: "button" }, swatch(), el("bdi"));
    const cells = Array.from({ length: COLUMNS - 1 }, () => el("td"));
    const row = el("tr", {}, el("th", { scope: "row" }, button), ...cells);
    row.addEventListener("click", () => {
      chart.preview(undefined);
      chart.restyle(toggleKey(chart.look, key));
    });
    row.addEventListener(
      "pointerenter",
      (event) => event.pointerType === "mouse" && chart.preview(key),
    );
    this.#rows.set(key, row);
    return this.#body.appendChild(row);
  }

  /** @param {KeyboardEvent} event */
  #walk(event) {
    const buttons = [...this.#body.querySelectorAll("button")];
    const reached = walk(event, buttons);
    if (reached) for (const it of buttons) it.tabIndex = it === reached ? 0 : -1;
  }
}
