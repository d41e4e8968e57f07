// What every card of history has around its chart: a heading, a notice, a menu and a selection.

import { toPng } from "../chart/poster.js";
import { withMenu } from "./dialog.js";
import { el, fill, setText } from "./dom.js";
import { download } from "./download.js";
import { iconButton } from "./icons.js";
import { Notice } from "./notice.js";
import { selectionBar } from "./selection-bar.js";

/** @import { Measure } from "../chart/picture.js" */
/** @import { Plot } from "../chart/plot.js" */
/** @import { Interval } from "../model/look.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { MenuItem } from "./dialog.js" */
/** @import { News } from "./notice.js" */

/**
 * What a card shows.
 * @typedef {object} Sheet
 * @property {string} id The same for as long as the measure is.
 * @property {string} title
 * @property {string[]} tags What all that it charts has in common.
 * @property {Measure} measure
 * @property {News} [news]
 */

/**
 * What differs between kinds of card.
 * @typedef {object} Content
 * @property {Plot<any>} chart
 * @property {HTMLElement | undefined} controls
 * @property {() => string} facts About what was last drawn.
 * @property {(window: Interval) => string} csv
 * @property {() => MenuItem[]} [items] Those of its menu after the exports.
 * @property {() => void} [close]
 */

export class SheetCard {
  #life = new AbortController();
  #title = el("h2");
  #tags = el("span", { class: "tags" });
  #facts = el("span", { class: "facts" });
  #notice = new Notice();
  #timeline;
  #content;

  /**
   * @param {Timeline} timeline
   * @param {(signal: AbortSignal) => Content} make The signal ends with the card.
   */
  constructor(timeline, make) {
    this.#timeline = timeline;
    this.#content = make(this.#life.signal);
    const { chart, controls, facts, close } = this.#content;
    this.chart = chart;
    chart.addEventListener("draw", () => setText(this.#facts, facts()));
    const menu = withMenu(
      iconButton("more", "Chart menu", () => {}),
      () => this.#menu(),
    );
    this.element = el(
      "section",
      { class: "card sheet" },
      el(
        "header",
        {},
        el("div", { class: "heading" }, this.#title, el("p", {}, this.#tags, this.#facts)),
        controls,
        el("div", { class: "actions" }, menu, close && iconButton("close", "Close", close)),
      ),
      this.#notice.element,
      chart.element,
      selectionBar(chart),
    );
  }

  /** @param {Sheet} sheet */
  show({ title, tags, news }) {
    setText(this.#title, title);
    this.element.setAttribute("aria-label", title);
    if (tags.join("") !== this.#tags.textContent) {
      fill(this.#tags, ...tags.map((it) => el("code", { class: "where" }, it)));
    }
    this.#notice.show(news);
    this.chart.invalidate();
  }

  dispose() {
    this.chart.point(undefined);
    this.#life.abort();
    this.element.remove();
  }

  #menu() {
    const { csv, items } = this.#content;
    const { window } = this.#timeline;
    const title = this.#title.textContent;
    const savePng = async () => {
      const texts = [...this.#tags.children, this.#facts].map((it) => it.textContent);
      const png = await toPng(this.chart, title, texts.join(" "));
      if (png) download(png, title, window.end);
    };
    return [
      { label: "Save as PNG", action: savePng },
      { label: "Save as CSV", action: () => download(csv(window), title, window.end) },
      ...(items?.() ?? []),
    ];
  }
}
